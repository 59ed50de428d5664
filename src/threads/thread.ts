import { platform } from '#platform';
import type { Envelope } from '../common/envelope.js';
import { after } from '../common/timer.js';
import type { Batch } from './batch.js';
import { Board } from './board.js';
import { Channel } from './channel.js';
import type { Exit } from './exit-error.js';
import { isServed, type Served, spawnInline } from './inline.js';
import { unpack } from './pack-error.js';
import {
  holdPort,
  type SpawnOptions,
  type ThreadHandle,
  type ThreadHandleEvents,
} from './platform/platform.js';
import type { Answer, FollowUp, FromThread, Ready, Serial, ToThread } from './protocol.js';

/** How long a worker file may take to reach its call of `serve`. `setup` has no limit. */
const LOAD_LIMIT_MS = 60_000;
/** After `abort`, a thread that leaves two pings in a row unanswered is taken to be stuck. */
const PING_MS = 500;

export interface ThreadOptions extends SpawnOptions {
  source: string | URL | (() => unknown) | Served;
  data: unknown;
  inline: boolean;
  discriminant: string;
}

export type SentBatch<Message> = Batch<Message, Thread<Message>>;

/** What a thread tells about its messages. */
export type News =
  Answer | FollowUp | Extract<FromThread, { is: 'batch-end' | 'give-up' | 'progress' }>;

export interface ThreadEvents<Message> {
  ready(thread: Thread<Message>, ready: Ready): void;
  news(thread: Thread<Message>, news: News): void;
  exited(thread: Thread<Message>, exit: Exit): void;
}

/** The queue's end of one thread: its port, its life, and the work that it has in hand. */
export class Thread<Message> {
  readonly id: number;
  /** Absent without shared memory. Messages then go one at a time. */
  readonly board: Board | undefined;
  state: 'starting' | 'ready' | 'stopping' = 'starting';
  /** By their first serial. There is more than one only while a handler lends its worker. */
  readonly batches = new Map<Serial, SentBatch<Message>>();
  /** Its copies of broadcasts, which go ahead of the waiting messages. */
  readonly pinned: Envelope<Message>[] = [];
  /** The follow-ups of its handlers that can still be given up, by call number. */
  readonly calls = new Map<number, AbortController>();
  idleSince = 0;
  /** How many batches have been posted to it, and how many messages it has ended. */
  posted = 0;
  handled = 0;
  /** Whether the queue ended it because a handler would not return. */
  killed = false;
  #printing = false;
  readonly #handle: ThreadHandle;
  #channel: Channel<ToThread, FromThread> | undefined;
  #held = true;
  #setUp = false;
  #cause: unknown;
  #pinging = false;
  #missedPings = 0;
  #stopTimer: () => void;

  constructor(id: number, options: ThreadOptions, events: ThreadEvents<Message>) {
    const { source, inline, discriminant, data } = options;
    this.id = id;
    this.board = inline || typeof SharedArrayBuffer !== 'function' ? undefined : new Board();
    const handleEvents: ThreadHandleEvents = {
      connected: (port) => {
        if (this.#channel) {
          port.close();
          return this.#end(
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
        // A real thread is held through its handle, which must stay until it has exited.
        holdPort(port, inline);
        try {
          const board = channel.encode(this.board?.buffer);
          channel.post({
            is: 'hello',
            workerId: id,
            board,
            discriminant,
            data: channel.encode(data),
          });
        } catch (cannotClone) {
          this.#end(cannotClone);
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
      this.#end(new Error(`The worker file did not call serve() within ${LOAD_LIMIT_MS} ms.`)),
    );
  }

  /** Whether it has nothing in hand and nothing meant for it. */
  get idle(): boolean {
    return this.batches.size + this.pinned.length === 0;
  }

  /** Whether it can take a message: any handler that it has is lending its worker. */
  get free(): boolean {
    if (this.state !== 'ready') return false;
    for (const batch of this.batches.values()) if (!batch.worker?.run?.waits?.size) return false;
    return true;
  }

  /** Available once the worker file has called `serve`. Posts are ignored after the thread exits. */
  get channel(): Channel<ToThread, FromThread> {
    if (!this.#channel) throw new Error('The thread has not connected yet.');
    return this.#channel;
  }

  /** An idle thread does not keep the process alive. */
  updateHold(): void {
    const held = this.state !== 'ready' || this.batches.size > 0 || this.#printing;
    if (held !== this.#held) this.#handle.hold(held);
    this.#held = held;
  }

  /** Lets it run `teardown`, and then ends it. */
  stop(): void {
    if (this.state === 'stopping') return;
    this.state = 'stopping';
    this.updateHold();
    if (this.#channel) this.#channel.post({ is: 'stop' });
    else this.#handle.terminate();
  }

  kill(): void {
    this.killed = true;
    this.state = 'stopping';
    this.#handle.terminate();
  }

  /** From now on, ends the thread if it stops answering. */
  endIfStuck(): void {
    if (!this.#setUp) {
      this.state = 'stopping';
      this.#handle.terminate();
    } else if (!this.#pinging) {
      this.#ping();
    }
  }

  #ping(): void {
    this.#pinging = true;
    if (this.#missedPings++ === 2) return this.#end(new Error('It was stuck, so abort ended it.'));
    this.channel.post({ is: 'ping' });
    this.#stopTimer();
    this.#stopTimer = after(PING_MS, () => this.#ping());
  }

  #receive(message: FromThread, events: ThreadEvents<Message>): void {
    if (message.is === 'pong') {
      this.#missedPings = 0;
    } else if (message.is === 'printing') {
      this.#printing = message.on;
      this.updateHold();
    } else if (message.is === 'done') {
      this.#end(message.error && unpack(message.error, this.channel));
    } else if (message.is !== 'ready') {
      events.news(this, message);
    } else {
      this.#setUp = true;
      if (this.state !== 'starting') return;
      this.state = 'ready';
      events.ready(this, message);
    }
  }

  #end(cause: unknown): void {
    this.#cause ??= cause;
    this.#handle.terminate();
  }
}
