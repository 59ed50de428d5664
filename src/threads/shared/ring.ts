import { check, checkCount } from '../../common/check.js';
import { tagOf } from '../../common/error-parts.js';
import { SharedMutex } from './mutex.js';

/** The indexes of the header words. The mutex's words follow them, and then the slots. */
const Word = {
  Magic: 0,
  MaxSize: 1,
  MaxBytes: 2,
  LockTimeout: 3,
  HasCodec: 4,
  Head: 5,
  Size: 6,
  Closed: 7,
  /**
   * 1 while a thread may be waiting for a message (`Takers`) or for space (`Pushers`) on this word.
   */
  Takers: 8,
  Pushers: 9,
} as const;
const LOCK_AT = 10;
const HEADER_WORDS = 16;
const MAGIC = 0x74747131;
const MAX_BUFFER_BYTES = 2 ** 30;

export type WaitWord = typeof Word.Takers | typeof Word.Pushers;
export const TAKERS = Word.Takers;
export const PUSHERS = Word.Pushers;

export interface Shape {
  maxSize: number;
  maxMessageBytes: number;
  lockTimeout: number;
  hasCodec: boolean;
}

/**
 * The bytes of one message, outside shared memory, so that they are encoded and decoded without the
 * lock. Browsers also refuse to decode text from shared memory.
 */
export class Scratch {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  length = 0;

  constructor(maxBytes: number) {
    this.words = new Int32Array(Math.ceil(maxBytes / 4));
    this.bytes = new Uint8Array(this.words.buffer, 0, maxBytes);
  }

  copy(): Scratch {
    const copy = new Scratch(this.length);
    copy.bytes.set(this.bytes.subarray(0, this.length));
    copy.length = this.length;
    return copy;
  }
}

function slotWords(maxBytes: number): number {
  return 1 + Math.ceil(maxBytes / 4);
}

export function allocate({
  maxSize,
  maxMessageBytes,
  lockTimeout,
  hasCodec,
}: Shape): SharedArrayBuffer {
  checkCount('maxMessageBytes', maxMessageBytes, 1, MAX_BUFFER_BYTES / 2);
  const slot = slotWords(maxMessageBytes) * 4;
  checkCount(
    `With ${maxMessageBytes} bytes a message, maxSize`,
    maxSize,
    1,
    Math.floor(MAX_BUFFER_BYTES / slot),
  );
  checkCount('lockTimeout', lockTimeout, 1, 2 ** 31 - 1);
  const buffer = new SharedArrayBuffer(HEADER_WORDS * 4 + maxSize * slot);
  new Int32Array(buffer).set([MAGIC, maxSize, maxMessageBytes, lockTimeout, Number(hasCodec)]);
  return buffer;
}

/**
 * A ring buffer of fixed-size slots in shared memory. Each slot has a length, and then the bytes.
 */
export class Ring implements Shape {
  readonly words: Int32Array;
  readonly lock: SharedMutex;
  readonly maxSize: number;
  readonly maxMessageBytes: number;
  readonly lockTimeout: number;
  readonly hasCodec: boolean;
  readonly #slotWords: number;

  constructor(buffer: SharedArrayBuffer) {
    const fits = tagOf(buffer) === 'SharedArrayBuffer' && buffer.byteLength % 4 === 0;
    const words = new Int32Array(fits ? buffer : new ArrayBuffer(0));
    check(words[Word.Magic] === MAGIC, 'buffer', buffer, 'the buffer of a SharedQueue');
    this.words = words;
    this.maxSize = words[Word.MaxSize] as number;
    this.maxMessageBytes = words[Word.MaxBytes] as number;
    this.lockTimeout = words[Word.LockTimeout] as number;
    this.hasCodec = words[Word.HasCodec] === 1;
    this.lock = new SharedMutex(
      words.subarray(LOCK_AT, LOCK_AT + SharedMutex.WORDS),
      this.lockTimeout,
    );
    this.#slotWords = slotWords(this.maxMessageBytes);
  }

  get size(): number {
    return Atomics.load(this.words, Word.Size);
  }

  get closed(): boolean {
    return Atomics.load(this.words, Word.Closed) === 1;
  }

  // The caller must hold the lock for all the methods below.

  close(): void {
    Atomics.store(this.words, Word.Closed, 1);
    this.#wake(TAKERS);
    this.#wake(PUSHERS);
  }

  /** The ring must not be full. */
  append(from: Scratch): void {
    const { size } = this;
    this.#write(size, from);
    Atomics.store(this.words, Word.Size, size + 1);
    this.#wake(TAKERS);
  }

  /**
   * Replaces all messages. The size is written only once, because other threads read it without the
   * lock.
   */
  replace(messages: Scratch[]): void {
    for (const [index, from] of messages.entries()) this.#write(index, from);
    Atomics.store(this.words, Word.Size, messages.length);
    this.#wake(TAKERS);
    this.#wake(PUSHERS);
  }

  read(index: number, into: Scratch): void {
    const { words } = this;
    const at = this.#slot(index);
    into.length = words[at] as number;
    const count = (into.length + 3) >> 2;
    if (count > 64) into.words.set(words.subarray(at + 1, at + 1 + count));
    else for (let i = 0; i < count; i++) into.words[i] = words[at + 1 + i] as number;
  }

  discardFirst(): void {
    this.words[Word.Head] = ((this.words[Word.Head] as number) + 1) % this.maxSize;
    Atomics.sub(this.words, Word.Size, 1);
    this.#wake(PUSHERS);
  }

  /**
   * Requests a notification at the next change. The caller then unlocks, and waits on the same
   * word.
   */
  requestWake(waitWord: WaitWord): void {
    Atomics.store(this.words, waitWord, 1);
  }

  /** Wakes all waiters. Waking only one could choose a dead thread or an aborted wait. */
  #wake(waitWord: WaitWord): void {
    if (this.words[waitWord] === 0) return;
    Atomics.store(this.words, waitWord, 0);
    Atomics.notify(this.words, waitWord);
  }

  #write(index: number, from: Scratch): void {
    const { words } = this;
    const at = this.#slot(index);
    const count = (from.length + 3) >> 2;
    words[at] = from.length;
    if (count > 64) words.set(from.words.subarray(0, count), at + 1);
    else for (let i = 0; i < count; i++) words[at + 1 + i] = from.words[i] as number;
  }

  #slot(index: number): number {
    const slot = ((this.words[Word.Head] as number) + index) % this.maxSize;
    return HEADER_WORDS + slot * this.#slotWords;
  }
}
