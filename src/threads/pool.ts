import { platform } from '#platform';
import type { Exit } from './exit-error.js';
import { exitError } from './exit-error.js';
import type { Ready } from './protocol.js';
import {
  Thread,
  type ThreadEvents,
  type ThreadStartOptions,
  type WorkerMessage,
} from './thread.js';

const DEFAULT_IDLE_MS = 5000;

export interface PoolOptions extends ThreadStartOptions {
  minWorkers: number | undefined;
  idleTimeout: number | undefined;
  recycleAfter: number;
}

export interface PoolEvents<Message> {
  /** A thread has finished `setup`. If this throws, the thread counts as having failed to start. */
  ready(ready: Ready): void;
  received(thread: Thread<Message>, message: WorkerMessage): void;
  exited(thread: Thread<Message>, exit: Exit): void;
  /** A thread died while busy, or was recycled, so another may be needed. */
  replace(): void;
  /** Reports a failure that belongs to no message. */
  report(error: unknown): void;
  wake(): void;
}

/** Starts, stops and replaces threads, to keep their number between the minimum and the maximum. */
export class Pool<Message> {
  /** A thread stays in this list until it has exited, so that its id is not reused before then. */
  threads: Thread<Message>[] = [];
  /** Why a thread failed to start. Once this is set, no more threads are started. */
  loadFailure: { error: unknown; reported?: true } | undefined;
  readonly #options: PoolOptions;
  readonly #events: PoolEvents<Message>;
  readonly #cores = platform.cores();
  #max = 0;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(options: PoolOptions, events: PoolEvents<Message>) {
    this.#options = options;
    this.#events = events;
  }

  /** The threads that are ready or starting. */
  get live(): Thread<Message>[] {
    return this.threads.filter(({ state }) => state !== 'stopping');
  }

  /** Whether no thread is left and none can be started. */
  get broken(): boolean {
    return this.loadFailure !== undefined && this.live.length === 0;
  }

  get #min(): number {
    const { minWorkers, idleTimeout } = this.#options;
    const fixed = idleTimeout === undefined && this.#max < Infinity;
    return Math.min(minWorkers ?? (fixed ? this.#max : 0), this.#max);
  }

  resize(max: number): void {
    this.#max = max;
    for (const thread of this.live.reverse()) this.checkIdle(thread);
  }

  /** Starts threads until there are at least `count`, and at least the minimum. */
  fill(count = 0): void {
    while (this.live.length < Math.max(count, this.#min) && !this.loadFailure) this.#spawn();
  }

  /** Starts threads for waiting messages that found no free thread. */
  grow(waiting: number): void {
    if (this.threads.length >= this.#max && this.live.length >= this.#max) return;
    const ready = this.threads.filter(({ state }) => state === 'ready').length;
    this.fill(Math.min(ready + Math.min(waiting, this.#cores), this.#max));
  }

  /** How many more messages a thread may take before it is recycled. */
  messagesLeft(thread: Thread<Message>): number {
    return this.#options.recycleAfter - thread.handled;
  }

  /**
   * Call when a thread may have become idle. Stops it if it is surplus or due for recycling, and
   * otherwise starts its idle timeout.
   */
  checkIdle(thread: Thread<Message>): void {
    thread.updateKeepAlive();
    if (!thread.idle) return;
    if (this.threads.length > this.#max && this.live.length > this.#max) return thread.stop();
    if (thread.state === 'ready' && this.messagesLeft(thread) <= 0) {
      thread.stop();
      return this.#events.replace();
    }
    if (this.#min === this.#max) return;
    thread.idleSince = performance.now();
    this.#armIdleTimer();
  }

  /** Stops every thread, and resolves when they have exited. */
  stop(): Promise<void> {
    this.#max = 0;
    clearTimeout(this.#idleTimer);
    for (const thread of this.threads) thread.stop();
    return new Promise((resolve) => {
      this.#onEmpty = resolve;
      if (this.threads.length === 0) resolve();
    });
  }

  #armIdleTimer(): void {
    const { idleTimeout = DEFAULT_IDLE_MS } = this.#options;
    const idle = (): Thread<Message>[] =>
      this.threads.filter((thread) => thread.state === 'ready' && thread.idle);
    if (this.#idleTimer || this.live.length <= this.#min) return;
    const due = Math.min(...idle().map(({ idleSince }) => idleSince)) + idleTimeout;
    if (due === Infinity) return;
    const retire = (): void => {
      this.#idleTimer = undefined;
      for (const thread of idle().reverse()) {
        const expired = performance.now() - thread.idleSince >= idleTimeout;
        if (expired && this.live.length > this.#min) thread.stop();
      }
      this.#armIdleTimer();
    };
    // `after` is not used here, because this timer must not keep the process alive.
    this.#idleTimer = setTimeout(retire, Math.min(due - performance.now() + 1, 2 ** 31 - 1));
    this.#idleTimer.unref?.();
  }

  /**
   * While other threads work, no call rejects with the load failure, so report it once to
   * `onError`.
   */
  #reportLoadFailure(): void {
    const failure = this.loadFailure;
    if (!failure || failure.reported || !this.threads.some(({ state }) => state === 'ready'))
      return;
    failure.reported = true;
    this.#events.report(failure.error);
  }

  #spawn(): void {
    let id = 0;
    while (this.threads.some((thread) => thread.id === id)) id++;
    try {
      this.threads.push(new Thread(id, this.#options, this.#threadEvents));
    } catch (error) {
      this.loadFailure = { error };
      queueMicrotask(() => this.#reportLoadFailure());
    }
  }

  readonly #threadEvents: ThreadEvents<Message> = {
    ready: (thread, ready) => {
      try {
        this.#events.ready(ready);
      } catch (error) {
        this.loadFailure ??= { error };
        thread.stop();
      }
      this.#reportLoadFailure();
      this.checkIdle(thread);
      this.#events.wake();
    },
    received: (thread, message) => this.#events.received(thread, message),
    exited: (thread, exit) => {
      const { state } = thread;
      const wasBusy = thread.batches.size > 0 || thread.killed;
      thread.state = 'stopping';
      this.threads = this.threads.filter((other) => other !== thread);
      if (state === 'starting') {
        const error = exit.cause ?? exitError(exit, 'before its worker file called serve()');
        this.loadFailure ??= { error };
        this.#reportLoadFailure();
      } else if (state === 'ready' && !wasBusy) {
        this.#events.report(exitError(exit, 'while it was idle'));
      } else if (state === 'stopping' && exit.cause !== undefined) {
        this.#events.report(exit.cause);
      }
      this.#events.exited(thread, exit);
      // A thread that died while idle is replaced only on demand, to avoid an endless restart loop.
      if (wasBusy) this.#events.replace();
      if (this.threads.length === 0) this.#onEmpty?.();
      this.#events.wake();
    },
  };
}
