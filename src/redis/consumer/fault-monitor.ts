import type { Worker } from 'bullmq';
import { type Connection, isReadOnly, type Session } from '../connection/connection.js';
import { every } from '../connection/poll.js';
import { RedisUnreachableError } from '../errors.js';
import type { Settings } from '../settings.js';
import { CLEAN_UP_LOCK, runScript } from '../storage/scripts.js';

/** How long a consumer pauses after Redis has refused a command. BullMQ would repeat it at once. */
const BACKOFF_MS = 500;
/** An error is reported again only after it has been absent for at least this long. */
const MIN_QUIET_MS = 3000;

/**
 * Keeps a BullMQ worker going through Redis errors. It reports each kind of error once, backs off
 * after a refusal, and reconnects when the server freezes or is demoted.
 */
export class FaultMonitor {
  readonly #worker: Worker;
  readonly #session: Session;
  readonly #settings: Settings;
  /** When each kind of error that has been reported was last seen. */
  readonly #lastSeen = new Map<string, number>();
  readonly #stopProbing: () => void;
  #backoffTimer: ReturnType<typeof setTimeout> | undefined;
  #stopped = false;

  constructor(worker: Worker, connection: Connection, session: Session, settings: Settings) {
    this.#worker = worker;
    this.#session = session;
    this.#settings = settings;
    worker.on('error', (error) => this.#onError(error));
    worker.on('completed', () => this.#lastSeen.clear());
    // A frozen server keeps its connections open, so only a request detects it. A request that
    // times out makes the clients reconnect.
    this.#stopProbing = every(Math.min(settings.unreachableAfter / 2, 2500), () =>
      runScript(connection, CLEAN_UP_LOCK).catch((error) => {
        // The worker reports every other error by itself.
        if (error instanceof RedisUnreachableError && !error.cause) this.#onError(error);
      }),
    );
  }

  get backingOff(): boolean {
    return this.#backoffTimer !== undefined;
  }

  stop(): void {
    this.#stopped = true;
    this.#stopProbing();
    clearTimeout(this.#backoffTimer);
  }

  #onError(error: Error): void {
    if (this.#stopped) return;
    const { report, stalledAfter, unreachableAfter } = this.#settings;
    const refused = error.name === 'ReplyError';
    // An error from a script also names the script and the line, so compare only its error code.
    const kind =
      (refused &&
        error.message.match(/\b(OOM|READONLY|NOPERM|MISCONF|NOREPLICAS|LOADING|BUSY)\b/)?.[0]) ||
      error.message;
    const now = performance.now();
    const quiet = Math.max(MIN_QUIET_MS, stalledAfter, unreachableAfter * 2);
    for (const [seenKind, at] of this.#lastSeen)
      if (now - at > quiet) this.#lastSeen.delete(seenKind);
    if (!this.#lastSeen.has(kind)) report(error, undefined);
    this.#lastSeen.set(kind, now);
    if (isReadOnly(error)) this.#session.clients.reconnect();
    if (!refused || this.#backoffTimer) return;
    this.#worker.pause(true);
    this.#backoffTimer = setTimeout(() => {
      this.#backoffTimer = undefined;
      this.#worker.resume();
    }, BACKOFF_MS);
  }
}
