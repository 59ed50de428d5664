import { platform } from '#platform';
import { after } from '../common/timer.js';
import type { Entry } from '../core/entry.js';
import type { Batch } from './batch.js';
import { Channel } from './channel.js';
import type { Exit } from './exit-error.js';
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

/** How long a worker file may take to reach its call of `serve`. `setup` has no limit. */
const LOAD_LIMIT_MS = 60_000;
/** The ping interval after `abort`. A thread that misses two pings in a row is considered stuck. */
const PING_MS = 500;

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
  #pinging = false;
  #missedPings = 0;
  #stopTimer: () => void;

  constructor(id: number, options: ThreadStartOptions, events: ThreadEvents<Message>) {
    const { source, inline, discriminant, data } = options;
    this.id = id;
    this.sharedState =
      inline || typeof SharedArrayBuffer !== 'function' ? undefined : new SharedBatchState();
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
        this.#stopTimer();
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
            sharedState,
            discriminant,
            data: channel.encode(data),
          });
        } catch (cannotClone) {
          this.#terminate(cannotClone);
        }
      },
      exited: (cause, exitCode) => {
        this.#stopTimer();
        this.#channel?.close();
        events.exited(this, { cause: this.#cause ?? cause, exitCode });
      },
    };
    this.#handle =
      isServed(source) || (inline && typeof source !== 'function')
        ? spawnInline(source, handleEvents)
        : platform.spawn(source, options, handleEvents);
    this.#stopTimer = after(LOAD_LIMIT_MS, () =>
      this.#terminate(
        new Error(`The worker file did not call serve() within ${LOAD_LIMIT_MS} ms.`),
      ),
    );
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

  /** Asks the thread to run `teardown`, and terminates it afterwards. */
  stop(): void {
    if (this.state === 'stopping') return;
    this.state = 'stopping';
    this.updateKeepAlive();
    if (this.#channel) this.#channel.post({ is: 'stop' });
    else this.#handle.terminate();
  }

  kill(): void {
    this.killed = true;
    this.state = 'stopping';
    this.#handle.terminate();
  }

  /** From now on, terminates the thread if it stops responding. */
  terminateIfStuck(): void {
    if (!this.#setupDone) {
      this.state = 'stopping';
      this.#handle.terminate();
    } else if (!this.#pinging) {
      this.#ping();
    }
  }

  #ping(): void {
    this.#pinging = true;
    if (this.#missedPings++ === 2)
      return this.#terminate(new Error('It was stuck, so abort ended it.'));
    this.channel.post({ is: 'ping' });
    this.#stopTimer();
    this.#stopTimer = after(PING_MS, () => this.#ping());
  }

  #receive(message: FromThread, events: ThreadEvents<Message>): void {
    if (message.is === 'pong') {
      this.#missedPings = 0;
    } else if (message.is === 'printing') {
      this.#printing = message.on;
      this.updateKeepAlive();
    } else if (message.is === 'done') {
      this.#terminate(message.error && unpack(message.error, this.channel));
    } else if (message.is !== 'ready') {
      events.received(this, message);
    } else {
      this.#setupDone = true;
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
