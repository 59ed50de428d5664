import { platform } from '#platform';
import type { Exit } from './exit-error.js';
import { exitError } from './exit-error.js';
import type { Ready } from './protocol.js';
import { StartFailures } from './start-failures.js';
import {
  Thread,
  type ThreadEvents,
  type ThreadStartOptions,
  type WorkerMessage,
} from './thread.js';

const DEFAULT_IDLE_MS = 5000;
/** After `abort`, `teardown` has `killAfter` but no less than the minimum, or else the default. */
const MIN_TEARDOWN_MS = 1000;
const DEFAULT_TEARDOWN_MS = 5000;

export interface PoolOptions extends ThreadStartOptions {
  minWorkers: number | undefined;
  idleTimeout: number | undefined;
  recycleAfter: number;
  killAfter: number;
}

export interface PoolEvents<Message> {
  /** A thread has finished `setup`. If this throws, the thread counts as having failed to start. */
  ready(ready: Ready): void;
  received(thread: Thread<Message>, message: WorkerMessage): void;
  /** @param startError Why the thread failed to start, if it did. */
  exited(thread: Thread<Message>, exit: Exit, startError: unknown): void;
  /** The pool may be below its minimum, and should be filled unless the queue is closed. */
  replace(): void;
  /** Reports a failure that belongs to no message. */
  report(error: unknown): void;
  wake(): void;
}

/** Starts, stops and replaces threads, to keep their number between the minimum and the maximum. */
export class Pool<Message> {
  /** A thread stays in this list until it has exited, so that its id is not reused before then. */
  threads: Thread<Message>[] = [];
  readonly startFailures: StartFailures;
  /** The thread that is starting after a failed start. There is one such retry at a time. */
  #retry: Thread<Message> | undefined;
  readonly #options: PoolOptions;
  readonly #events: PoolEvents<Message>;
  readonly #cores = platform.cores();
  #max = 0;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(options: PoolOptions, events: PoolEvents<Message>) {
    this.#options = options;
    this.#events = events;
    this.startFailures = new StartFailures(events);
  }

  /** The threads that are ready or starting. */
  get live(): Thread<Message>[] {
    return this.threads.filter(({ state }) => state !== 'stopping');
  }

  /** The threads that a broadcast goes to. A retry is likely to fail, so it is the last resort. */
  get broadcastTargets(): Thread<Message>[] {
    const { live } = this;
    return live.length > 1 ? live.filter((thread) => thread !== this.#retry) : live;
  }

  /** Whether a thread is likely to be ready soon. */
  get expectsThread(): boolean {
    return this.threads.some(({ isExpected }) => isExpected);
  }

  /** Whether no thread is left, and messages must fail instead of waiting for one. */
  get broken(): boolean {
    return this.startFailures.failsMessages && this.live.length === 0;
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
    while (this.live.length < Math.max(count, this.#min) && this.#mayStart()) this.#spawn();
  }

  /** Starts threads for waiting messages that found no free thread. */
  grow(waiting: number): void {
    if (this.threads.length >= this.#max && this.live.length >= this.#max) return;
    const ready = this.threads.filter(({ state }) => state === 'ready').length;
    this.fill(Math.min(ready + Math.min(waiting, this.#cores), this.#max));
    this.startFailures.keepAlive(this.live.length === 0 && !this.broken);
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
    if (this.startFailures.isFailing) this.#events.replace();
    if (this.#min === this.#max) return;
    thread.idleSince = performance.now();
    this.#armIdleTimer();
  }

  /** Stops every thread, and resolves when they have exited. */
  stop(): Promise<void> {
    this.#max = 0;
    clearTimeout(this.#idleTimer);
    this.startFailures.stop();
    for (const thread of this.threads) thread.stop();
    return new Promise((resolve) => {
      this.#onEmpty = resolve;
      if (this.threads.length === 0) resolve();
    });
  }

  /** Limits how long each thread may take to stop. */
  abort(): void {
    const { killAfter } = this.#options;
    const ms = killAfter === Infinity ? DEFAULT_TEARDOWN_MS : Math.max(killAfter, MIN_TEARDOWN_MS);
    for (const thread of this.threads) thread.abort(ms);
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

  #mayStart(): boolean {
    const { isFailing, allowsRetry } = this.startFailures;
    return !isFailing || (allowsRetry && !this.#retry);
  }

  #spawn(): void {
    const isRetry = this.startFailures.isFailing;
    let id = 0;
    while (this.threads.some((thread) => thread.id === id)) id++;
    try {
      const thread = new Thread(id, this.#options, this.#threadEvents);
      this.threads.push(thread);
      if (isRetry) this.#retry = thread;
    } catch (error) {
      this.startFailures.failed(error, isRetry);
    }
  }

  /** Call when a thread is ready or has exited. Returns whether it was the retry. */
  #endRetry(thread: Thread<Message>): boolean {
    if (thread !== this.#retry) return false;
    this.#retry = undefined;
    return true;
  }

  readonly #threadEvents: ThreadEvents<Message> = {
    ready: (thread, ready) => {
      const wasRetry = this.#endRetry(thread);
      try {
        this.#events.ready(ready);
        this.startFailures.succeeded(wasRetry);
      } catch (error) {
        this.startFailures.failed(error, wasRetry);
        thread.stop();
      }
      if (wasRetry) this.#events.replace();
      this.checkIdle(thread);
      this.#events.wake();
    },
    late: () => this.#events.wake(),
    received: (thread, message) => this.#events.received(thread, message),
    exited: (thread, exit) => {
      const { state } = thread;
      const wasBusy = thread.batches.size > 0 || thread.killed;
      const wasRetry = this.#endRetry(thread);
      let startError = this.startFailures.isPermanent ? this.startFailures.error : undefined;
      thread.state = 'stopping';
      this.threads = this.threads.filter((other) => other !== thread);
      if (state === 'starting') {
        startError ??= exit.cause ?? exitError(exit, 'before its worker file called serve()');
        this.startFailures.failed(startError, wasRetry);
      } else if (state === 'ready' && !wasBusy) {
        this.#events.report(exitError(exit, 'while it was idle'));
      } else if (state === 'stopping' && exit.cause !== undefined) {
        this.#events.report(exit.cause);
      } else if (thread.isInTeardown && exit.exitCode) {
        this.#events.report(exitError(exit, 'before its teardown finished'));
      }
      this.#events.exited(thread, exit, startError);
      // A thread that died while idle is replaced only on demand, to avoid an endless restart loop.
      if (wasBusy) this.#events.replace();
      if (this.threads.length === 0) this.#onEmpty?.();
      this.#events.wake();
    },
  };
}
