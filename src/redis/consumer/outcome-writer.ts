import { setTimeout as sleep } from 'node:timers/promises';
import { isReadOnly, type Session } from '../connection/connection.js';

const REPEAT_AFTER_MS = 250;

/**
 * Repeats the write that records a job's outcome until Redis accepts it.
 *
 * BullMQ repeats such a write only after a closed or refused connection. It treats any other error
 * from a completion, such as `READONLY` or `CLUSTERDOWN`, as if the handler had thrown it. After an
 * error from recording a failure, it leaves the job to stall, so the handler runs again.
 */
export class OutcomeWriter {
  readonly #session: Session;
  readonly #lockDuration: number;
  readonly #onError: (error: Error) => void;
  #pending = 0;
  #stopped = false;

  constructor(session: Session, lockDuration: number, onError: (error: Error) => void) {
    this.#session = session;
    this.#lockDuration = lockDuration;
    this.#onError = onError;
  }

  /** Whether a write has yet to be accepted. */
  get busy(): boolean {
    return this.#pending > 0;
  }

  /**
   * Calls `request` until it succeeds, and never rejects with a storage error. It gives up, with
   * `undefined`, after `stop` or once the job's lock must have expired. The job then stalls, and
   * goes to another consumer.
   */
  async write<T>(request: () => Promise<T>): Promise<T | undefined> {
    let deadline: number | undefined;
    this.#pending++;
    try {
      do {
        try {
          return await request();
        } catch (error) {
          // A numeric code is BullMQ's final answer about the job, such as "the lock is missing".
          if (typeof Object(error).code === 'number') throw error;
          deadline ??= performance.now() + this.#lockDuration;
          this.#onError(error as Error);
          if (isReadOnly(error)) this.#session.clients.reconnect();
        }
        await sleep(REPEAT_AFTER_MS, undefined, { ref: false });
      } while (!this.#stopped && performance.now() < deadline);
      return undefined;
    } finally {
      this.#pending--;
    }
  }

  /** Repeats nothing from now on. */
  stop(): void {
    this.#stopped = true;
  }
}
