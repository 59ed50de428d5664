import { check, checkOptions } from '../../common/check.js';
import { QueueClosedError } from '../../common/errors.js';
import { Inspectable } from '../../common/inspect.js';
import type { Wait } from '../../common/wait.js';
import { QueueBuffer } from '../../core/buffer.js';
import { unwrap } from '../../core/entry.js';
import { closedError } from '../../core/refusals.js';
import { access } from '../../core/view.js';
import { exhausted, takeEach } from '../../queues/take-each.js';
import type { FifoView, Synchronous } from '../../types/view.js';
import { type Codec, codecPacker, jsonPacker, type Packer } from './codec.js';
import { allocate, PUSHERS, Ring, Scratch, TAKERS } from './ring.js';
import { NOT_YET, type Operation, WaiterQueue } from './waiter-queue.js';

/**
 * Options of a `SharedQueue`.
 *
 * @example
 * ```ts
 * import { SharedQueue } from 'typed-task-queue/threads';
 *
 * const lines = new SharedQueue<string>({ maxSize: 256, maxMessageBytes: 1024, lockTimeout: 1000 });
 * ```
 */
export interface SharedOptions<T> {
  /** The maximum number of waiting messages. */
  maxSize: number;
  /** The maximum size of one encoded message, in bytes. Every slot takes this much memory. */
  maxMessageBytes: number;
  /** Replaces JSON as the encoding. Every thread must pass the same codec to `attach`. */
  codec?: Codec<T> | undefined;
  /** Milliseconds that one thread may hold the lock before the others get an error. Default: 5,000. */
  lockTimeout?: number | undefined;
}

/** The private option through which `attach` passes an existing buffer to the constructor. */
const ATTACH = Symbol('attach');

/**
 * A bounded FIFO queue in shared memory, for any number of producer and consumer threads.
 *
 * @example
 * ```ts
 * import { SharedQueue } from 'typed-task-queue/threads';
 *
 * const queue = new SharedQueue<number>({ maxSize: 1024, maxMessageBytes: 32 });
 *
 * // In another thread, which has received `queue.buffer`:
 * const producer = SharedQueue.attach<number>(queue.buffer);
 * producer.pushSync(1);
 * producer.close();
 *
 * for await (const n of queue) console.log(n);
 * ```
 */
export class SharedQueue<T = unknown> extends Inspectable {
  /** Send this to another thread, and open it there with `SharedQueue.attach`. */
  readonly buffer: SharedArrayBuffer;
  readonly #ring: Ring;
  readonly #packer: Packer<T>;
  readonly #outgoing: Scratch;
  readonly #incoming: Scratch;
  readonly #pushers: WaiterQueue<void>;
  readonly #takers: WaiterQueue<T>;

  /** Allocates the shared memory. Throws where `SharedArrayBuffer` is not available. */
  constructor(options: SharedOptions<T>) {
    super();
    if (typeof SharedArrayBuffer !== 'function') {
      throw new TypeError(
        'SharedQueue needs SharedArrayBuffer. Serve the page over HTTPS or localhost with the headers "Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp".',
      );
    }
    checkOptions(options, ['maxSize', 'maxMessageBytes', 'codec', 'lockTimeout']);
    const { codec, lockTimeout = 5000 } = options;
    const hasCodec = codec !== undefined;
    this.#packer = hasCodec ? codecPacker(codec) : jsonPacker();
    this.buffer =
      ATTACH in options
        ? (options[ATTACH] as SharedArrayBuffer)
        : allocate({ ...options, lockTimeout, hasCodec });
    const ring = new Ring(this.buffer);
    const wanted = ring.hasCodec ? 'the one that the queue was made with' : 'left out, as it was';
    check(ring.hasCodec === hasCodec, 'codec', codec, wanted);
    this.#ring = ring;
    this.#outgoing = new Scratch(ring.maxMessageBytes);
    this.#incoming = new Scratch(ring.maxMessageBytes);
    this.#pushers = new WaiterQueue(ring, PUSHERS);
    this.#takers = new WaiterQueue(ring, TAKERS);
  }

  /** Opens an existing queue from its `buffer`. Pass the codec that it was created with, if any. */
  static attach<T = unknown>(
    buffer: SharedArrayBuffer,
    options: { codec?: Codec<T> | undefined } = {},
  ): SharedQueue<T> {
    checkOptions(options, ['codec']);
    // The sizes are read from the buffer.
    return new SharedQueue({ ...options, [ATTACH]: buffer } as unknown as SharedOptions<T>);
  }

  /** The number of waiting messages. Other threads can change it at any moment. */
  get size(): number {
    return this.#ring.size;
  }

  /** Whether any thread has closed the queue. */
  get closed(): boolean {
    return this.#ring.closed;
  }

  /**
   * Adds a message, and waits while the queue is full. Rejects on abort or timeout, and with
   * `QueueClosedError` after close. If it rejects, the message was not added.
   */
  async push(message: T, wait?: Wait): Promise<void> {
    const retain = (): Operation<void> => this.#pushOperation(message, this.#outgoing.copy());
    return this.#pushers.runAsync(
      this.#pushOperation(message, this.#encode(message)),
      retain,
      wait,
      message,
    );
  }

  /**
   * Adds a message, and blocks this thread while the queue is full. Throws `TimeoutError` after
   * `timeout` milliseconds, and `QueueClosedError` after close.
   */
  pushSync(message: T, options?: { timeout?: number | undefined }): void {
    this.#pushers.runBlocking(
      this.#pushOperation(message, this.#encode(message)),
      options,
      message,
    );
  }

  /** Adds a message without waiting for space. Returns `false` if the queue is full or closed. */
  tryPush(message: T): boolean {
    const operation = this.#pushOperation(message, this.#encode(message));
    return unlessClosed(() => this.#pushers.tryNow(operation)) !== NOT_YET;
  }

  /**
   * Removes the next message, and waits while the queue is empty. Rejects with `QueueClosedError`
   * once the queue is closed and empty. An abort or a timeout rejects it and removes no message.
   */
  take(wait?: Wait): Promise<T> {
    return this.#takers.runAsync(this.#takeOperation, () => this.#takeOperation, wait);
  }

  /**
   * Removes the next message, and blocks this thread while the queue is empty. Throws
   * `TimeoutError` after `timeout` milliseconds, and `QueueClosedError` once the queue is closed
   * and empty.
   */
  takeSync(options?: { timeout?: number | undefined }): T {
    return this.#takers.runBlocking(this.#takeOperation, options);
  }

  /**
   * Removes the next message. Returns `undefined` if the queue is empty, whether or not it is
   * closed.
   */
  tryTake(): T | undefined {
    const taken = unlessClosed(() => this.#takers.tryNow(this.#takeOperation));
    return taken === NOT_YET ? undefined : taken;
  }

  /** Takes messages until the queue is closed and empty. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return takeEach((wait) => this.take(wait));
  }

  /**
   * Closes the queue for all threads. Blocked and later pushes fail. Waiting messages can still be
   * taken.
   */
  close(): void {
    this.#withLock(() => this.#ring.close());
  }

  /**
   * Calls `fn` with a view of the waiting messages, while holding the lock. `fn` must be
   * synchronous. Every message is decoded and encoded again, so the cost grows with `size`. After
   * close, the view can still read and remove messages.
   */
  accessQueue<Result>(fn: ((view: FifoView<T>) => Result) & Synchronous<Result>): Result {
    const ring = this.#ring;
    return this.#withLock(() => {
      // Copy the messages into an ordinary buffer, so that the view is the same as other queues'.
      const consumer = { wake() {}, verify(_: T) {} };
      const buffer = new QueueBuffer<T>(consumer, { maxSize: ring.maxSize });
      const messages = Array.from({ length: ring.size }, (_, index) => {
        ring.read(index, this.#incoming);
        return this.#packer.read(this.#incoming);
      });
      for (const message of messages) buffer.admission.tryPush(message);
      // Only what `fn` adds needs this check.
      consumer.verify = (message) => void this.#encode(message);
      if (ring.closed) buffer.close();
      try {
        return access(buffer, fn);
      } finally {
        // Encode all messages before replacing any, in case `fn` has made one impossible to encode.
        ring.replace(buffer.backlog.list().map((item) => this.#encode(unwrap(item)).copy()));
      }
    });
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'SharedQueue';
  }

  /** @internal */
  '~state'(): object {
    return { size: this.size, closed: this.closed };
  }

  #withLock<Result>(fn: () => Result): Result {
    this.#ring.lock.acquire();
    try {
      return fn();
    } finally {
      this.#ring.lock.release();
    }
  }

  /** The result is overwritten by the next call. */
  #encode(message: T): Scratch {
    this.#packer.write(message, this.#outgoing);
    return this.#outgoing;
  }

  #pushOperation(message: T, encoded: Scratch): Operation<void> {
    const ring = this.#ring;
    return {
      step() {
        if (ring.closed) throw closedError(message);
        if (ring.size === ring.maxSize) return NOT_YET;
        ring.append(encoded);
      },
      finish() {},
    };
  }

  readonly #takeOperation: Operation<T> = {
    step: () => {
      const ring = this.#ring;
      if (ring.size === 0) {
        if (ring.closed) throw exhausted();
        return NOT_YET;
      }
      ring.read(0, this.#incoming);
      ring.discardFirst();
    },
    finish: () => this.#packer.read(this.#incoming),
  };
}

function unlessClosed<Result>(attempt: () => Result): Result | typeof NOT_YET {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof QueueClosedError) return NOT_YET;
    throw error;
  }
}
