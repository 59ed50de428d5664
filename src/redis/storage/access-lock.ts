import { randomUUID } from 'node:crypto';
import { QueueError } from '../../common/errors.js';
import type { Connection } from '../connection/connection.js';
import { every } from '../connection/poll.js';
import { ACQUIRE_LOCK, RELEASE_LOCK } from './limiter.js';
import { runScript } from './scripts.js';

/** The lock of one `accessQueue` call. It is a lease, so it expires if this process dies. */
export class AccessLock {
  readonly #connection: Connection;
  readonly #lease: number;
  readonly #token = randomUUID();
  #released = false;
  #stopRenewing: (() => void) | undefined;

  constructor(connection: Connection, lease: number) {
    this.#connection = connection;
    this.#lease = lease;
  }

  async tryAcquire(): Promise<boolean> {
    // The caller may abort, and call `release`, while the request is in flight.
    if (!(await this.#acquireOrRenew(true)) || this.#released) return false;
    this.#stopRenewing = every(this.#lease / 4, () => this.#acquireOrRenew(false));
    return true;
  }

  /** Renews the lease. Throws if it has been released or has expired. */
  async confirm(): Promise<void> {
    if (this.#released)
      throw new QueueError('The view has ended. Use it only inside its callback.');
    if (await this.#acquireOrRenew(false)) return;
    throw new QueueError(
      `The view has lost its lock: this process was silent for ${this.#lease} ms. Call accessQueue again.`,
    );
  }

  async release(): Promise<void> {
    this.#released = true;
    this.#stopRenewing?.();
    // If this fails, the lease expires.
    const released = runScript(this.#connection, RELEASE_LOCK, this.#token).catch(() => {});
    await this.#connection.waitWhileConnected(released);
  }

  #acquireOrRenew(mayAcquire: boolean): Promise<number> {
    return runScript(this.#connection, ACQUIRE_LOCK, this.#token, this.#lease, Number(mayAcquire));
  }
}
