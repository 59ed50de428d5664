import { setKeepAlive } from './platform/platform.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 2000;
/** Messages wait through this many failed attempts. The backoffs between them add up to 1.5 s. */
const ATTEMPTS_BEFORE_FAILING = 5;

/** A series of failed starts. It ends when a retry succeeds. */
interface Outage {
  error: unknown;
  attempts: number;
  isReported: boolean;
}

export interface StartFailureEvents {
  report(error: unknown): void;
  /** A backoff has ended, so a thread may be started. */
  wake(): void;
}

/**
 * Decides what follows when a thread fails to start.
 *
 * If no thread has ever been ready, the worker file is taken to be wrong, and the failure is
 * permanent. Otherwise it is taken to be temporary, and starts are retried with a backoff.
 */
export class StartFailures {
  readonly #events: StartFailureEvents;
  #wasEverReady = false;
  #outage: Outage | undefined;
  #backoff: ReturnType<typeof setTimeout> | undefined;

  constructor(events: StartFailureEvents) {
    this.#events = events;
  }

  /** Whether a start has failed, and no retry has succeeded since. */
  get isFailing(): boolean {
    return this.#outage !== undefined;
  }

  /** The error of the latest failed attempt. */
  get error(): unknown {
    return this.#outage?.error;
  }

  get isPermanent(): boolean {
    return this.isFailing && !this.#wasEverReady;
  }

  get allowsRetry(): boolean {
    return this.#wasEverReady && this.#backoff === undefined;
  }

  /** Whether messages that have no thread should fail now, instead of waiting for a retry. */
  get failsMessages(): boolean {
    const attempts = this.#outage?.attempts ?? 0;
    return this.isPermanent || (attempts >= ATTEMPTS_BEFORE_FAILING && !this.allowsRetry);
  }

  succeeded(wasRetry: boolean): void {
    this.#wasEverReady = true;
    if (wasRetry) this.#outage = undefined;
    this.#reportOnce();
  }

  failed(error: unknown, wasRetry: boolean): void {
    // Threads that were started together count as one attempt.
    if (this.#outage && !wasRetry) return;
    const attempts = (this.#outage?.attempts ?? 0) + 1;
    this.#outage = { error, attempts, isReported: this.#outage?.isReported ?? false };
    const endBackoff = (): void => {
      this.#backoff = undefined;
      this.#events.wake();
    };
    const ms = Math.min(FIRST_BACKOFF_MS * 2 ** (attempts - 1), MAX_BACKOFF_MS);
    this.#backoff = setTimeout(endBackoff, ms);
    this.keepAlive(false);
    // A start can fail inside a call by the user, where `onError` must not run.
    Promise.resolve().then(() => this.#reportOnce());
  }

  /** Sets whether the current backoff keeps the process alive. It must while messages wait for it. */
  keepAlive(on: boolean): void {
    setKeepAlive(this.#backoff as object | undefined, on);
  }

  stop(): void {
    clearTimeout(this.#backoff);
  }

  /** A permanent failure reaches every call. A temporary one may reach none, so it is reported. */
  #reportOnce(): void {
    const outage = this.#outage;
    if (!outage || outage.isReported || !this.#wasEverReady) return;
    outage.isReported = true;
    this.#events.report(outage.error);
  }
}
