import { platform } from '#platform';
import type { Entry } from '../core/entry.js';
import type { Batch } from './batch.js';
import { Channel } from './channel.js';
import type { Exit } from './exit-error.js';
import { ReadCounter } from './flow-control.js';
import { isServed, type Served, spawnInline } from './inline.js';
import { unpack } from './pack-error.js';
import {
  type SpawnOptions,
  setKeepAlive,
  type ThreadHandle,
  type ThreadHandleEvents,
} from './platform/platform.js';
import type { Answer, FollowUp, FromThread, Ready, Serial, ToThread } from './protocol.js';
import { SharedBatchState } from './shared-batch-state.js';
import { afterReading, afterResponsiveTime } from './timers.js';

/**
 * How long a worker file may take to reach its call of `serve`. `setup` has no limit, but after this
 * time the messages that another thread could run no longer wait for it.
 */
const LOAD_LIMIT_MS = 60_000;
/** The ping interval after `abort`. A thread that misses two pings in a row is considered stuck. */
const PING_MS = 500;
/** How long a thread may take after `teardown`, to print its output and run its `exit` listeners. */
const EXIT_LIMIT_MS = 5000;

export interface ThreadStartOptions extends SpawnOptions {
  source: string | URL | (() => unknown) | Served;
  data: unknown;
  inline: boolean;
  discriminant: string;
}

export type SentBatch<Message> = Batch<Message, Thread<Message>>;

/** The protocol messages that concern running handlers, as opposed to the thread's lifecycle. */
export type WorkerMessage =
  Answer | FollowUp | Extract<FromThread, { is: 'batch-end' | 'abort-call' | 'progress' }>;

export interface ThreadEvents<Message> {
  ready(thread: Thread<Message>, ready: Ready): void;
  received(thread: Thread<Message>, message: WorkerMessage): void;
  exited(thread: Thread<Message>, exit: Exit): void;
  /** The thread's `setup` has outlasted the time limit for loading. */
  late(): void;
}

/** The queue's record of one thread: its channel, its lifecycle and its current batches. */
export class Thread<Message> {
  readonly id: number;
  /** `undefined` without `SharedArrayBuffer`, and inline. Messages are then sent one at a time. */
  readonly sharedState: SharedBatchState | undefined;
  state: 'starting' | 'ready' | 'stopping' = 'starting';
  /** Keyed by first serial. There are several only while a handler waits for a follow-up. */
  readonly batches = new Map<Serial, SentBatch<Message>>();
  /** Its copies of broadcasts that have not started. They run before the waiting messages. */
  readonly broadcasts: Entry<Message>[] = [];
  /** Its handlers' pending follow-ups, by call number, so that the thread can abort them. */
  readonly calls = new Map<number, AbortController>();
  idleSince = 0;
  /** How many batches have been posted to it, and how many messages it has finished. */
  posted = 0;
  handled = 0;
  /** Whether the queue terminated it because an aborted handler did not return. */
  killed = false;
  #printing = false;
  readonly #handle: ThreadHandle;
  #channel: Channel<ToThread, FromThread> | undefined;
  #keepsAlive = true;
  #setupDone = false;
  #cause: unknown;
  #missedPings = 0;
  readonly #readCounter: ReadCounter | undefined;
  #isLate = false;
  #wasAskedToStop = false;
  /** Set by `abort`: how long `teardown` may take. */
  #teardownLimit: number | undefined;
  /** Whether it has sent `done`, so that only its exit remains. */
  #isDone = false;
  /** These cancel the time limit of its current step, and the next ping. */
  #stopLimit: () => void;
  #stopPing: (() => void) | undefined;

  constructor(id: number, options: ThreadStartOptions, events: ThreadEvents<Message>) {
    const { source, name, inline, discriminant, data } = options;
    this.id = id;
    this.sharedState =
      inline || typeof SharedArrayBuffer !== 'function' ? undefined : new SharedBatchState();
    this.#readCounter = this.sharedState && new ReadCounter(this.sharedState);
    const handleEvents: ThreadHandleEvents = {
      connected: (port) => {
        if (this.#channel) {
          port.close();
          return this.#terminate(
            new Error(
              'serve() was called twice. Import handlers from another file, not from a worker file.',
            ),
          );
        }
        const channel = new Channel<ToThread, FromThread>(port, (message) =>
          this.#receive(message, events),
        );
        this.#channel = channel;
        // A real thread keeps the process alive through its handle, which lasts until it exits. An
        // inline one has only this port.
        setKeepAlive(port, inline);
        try {
          const sharedState = channel.encode(this.sharedState?.buffer);
          channel.post({
            is: 'init',
            workerId: id,
            inline,
            sharedState,
            discriminant,
            data: channel.encode(data),
          });
        } catch (cannotClone) {
          this.#terminate(cannotClone);
        }
      },
      exited: (cause, exitCode) => {
        this.#stopLimit();
        this.#stopPing?.();
        this.#channel?.close();
        events.exited(this, { cause: this.#cause ?? cause, exitCode });
      },
    };
    this.#handle =
      isServed(source) || (inline && typeof source !== 'function')
        ? spawnInline(source, handleEvents)
        : platform.spawn(source, options, handleEvents);
    this.#stopLimit = afterResponsiveTime(LOAD_LIMIT_MS, () => {
      this.#isLate = true;
      if (this.#channel) events.late();
      else this.#terminate(new Error(`${name} did not call serve() within ${LOAD_LIMIT_MS} ms.`));
    });
  }

  /** Whether it is starting, and worth waiting for. */
  get isExpected(): boolean {
    return this.state === 'starting' && !this.#isLate;
  }

  get isInTeardown(): boolean {
    return this.#wasAskedToStop && this.#setupDone && !this.#isDone;
  }

  /** Whether it has no batch and no waiting broadcast. */
  get idle(): boolean {
    return this.batches.size + this.broadcasts.length === 0;
  }

  /**
   * Whether it can take a message: it is ready, and all its handlers are waiting for follow-ups.
   */
  get free(): boolean {
    if (this.state !== 'ready') return false;
    for (const batch of this.batches.values())
      if (!batch.worker?.attempt?.children?.size) return false;
    return true;
  }

  /** Available once the worker file has called `serve`. Posts are ignored after the thread exits. */
  get channel(): Channel<ToThread, FromThread> {
    if (!this.#channel) throw new Error('The thread has not connected yet.');
    return this.#channel;
  }

  /** An idle thread does not keep the process alive. */
  updateKeepAlive(): void {
    const keepsAlive = this.state !== 'ready' || this.batches.size > 0 || this.#printing;
    if (keepsAlive !== this.#keepsAlive) this.#handle.keepAlive(keepsAlive);
    this.#keepsAlive = keepsAlive;
  }

  /** Asks the thread to run `teardown`, and ends it afterwards. */
  stop(): void {
    if (this.state === 'stopping') return;
    this.state = 'stopping';
    this.updateKeepAlive();
    if (!this.#channel) return this.#handle.terminate();
    this.#wasAskedToStop = true;
    this.#channel.post({ is: 'stop' });
    this.#limitTeardown();
  }

  kill(): void {
    this.killed = true;
    this.state = 'stopping';
    this.#handle.terminate();
  }

  /** From now on, terminates the thread if it stops responding, or if its `teardown` takes too long. */
  abort(teardownLimit: number): void {
    if (this.#teardownLimit !== undefined) return;
    this.#teardownLimit = teardownLimit;
    if (!this.#setupDone) {
      this.state = 'stopping';
      this.#handle.terminate();
    } else if (!this.#isDone) {
      this.#ping();
      if (this.isInTeardown) this.#limitTeardown();
    }
  }

  #ping(): void {
    if (this.#missedPings++ === 2)
      return this.#terminate(new Error('It was stuck, so abort ended it.'));
    this.channel.post({ is: 'ping' });
    this.#stopPing = afterReading(PING_MS, () => this.#ping());
  }

  #limitTeardown(): void {
    const ms = this.#teardownLimit;
    if (ms === undefined) return;
    this.#setLimit(ms, () =>
      this.#terminate(new Error(`teardown did not finish within ${ms} ms, so abort ended it.`)),
    );
  }

  /** Ends a thread whose `teardown` has run, or whose `setup` has failed. */
  #finish(error: unknown): void {
    this.#cause ??= error;
    if (this.#isDone) return;
    this.#isDone = true;
    this.#stopPing?.();
    if (!this.#handle.orderlyExit) return this.#handle.terminate();
    this.channel.post({ is: 'exit' });
    this.#limitExit();
  }

  #limitExit(): void {
    this.#setLimit(EXIT_LIMIT_MS, () => {
      // A slow reader is no fault, and only `abort` may discard the output that waits for it.
      const isAborted = this.#teardownLimit !== undefined;
      if (!isAborted && this.#handle.orderlyExit?.isOutputPaused()) return this.#limitExit();
      this.#terminate(
        new Error(
          `A thread did not exit within ${EXIT_LIMIT_MS} ms, so it was terminated. Its output was not read, or an 'exit' listener did not return.`,
        ),
      );
    });
  }

  #setLimit(ms: number, fire: () => void): void {
    this.#stopLimit();
    this.#stopLimit = afterResponsiveTime(ms, fire);
  }

  #receive(message: FromThread, events: ThreadEvents<Message>): void {
    if (message.is === 'pong') {
      this.#missedPings = 0;
    } else if (message.is === 'printing') {
      this.#printing = message.on;
      this.updateKeepAlive();
    } else if (message.is === 'done') {
      this.#finish(message.error && unpack(message.error, this.channel));
    } else if (message.is !== 'ready') {
      if (message.is === 'progress' || message.is === 'follow-up') this.#readCounter?.count();
      events.received(this, message);
    } else {
      this.#setupDone = true;
      this.#stopLimit();
      if (this.state !== 'starting') return;
      this.state = 'ready';
      events.ready(this, message);
    }
  }

  #terminate(cause: unknown): void {
    this.#cause ??= cause;
    this.#handle.terminate();
  }
}
