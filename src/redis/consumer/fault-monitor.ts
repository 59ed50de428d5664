import type { Worker } from 'bullmq';
import { probeInterval } from '../connection/clients.js';
import { isReadOnly, type Session } from '../connection/connection.js';
import { every } from '../connection/poll.js';
import { RedisUnreachableError } from '../errors.js';
import type { Settings } from '../settings.js';
import type { Intake } from './intake.js';

/** How long a consumer pauses after Redis has refused a command. BullMQ would repeat it at once. */
const BACKOFF_MS = 500;
/** An error is reported again only after it has been absent for at least this long. */
const MIN_QUIET_MS = 3000;

/**
 * Keeps a BullMQ worker going through Redis errors. It reports each kind of error once, backs off
 * after a refusal, and reconnects when the server freezes or is demoted.
 */
export class FaultMonitor {
  readonly #intake: Intake;
  readonly #session: Session;
  readonly #settings: Settings;
  /** When each kind of error that has been reported was last seen. */
  readonly #lastSeen = new Map<string, number>();
  readonly #stopProbing: () => void;
  #backoffTimer: ReturnType<typeof setTimeout> | undefined;
  #stopped = false;

  /** @param probe Makes any request through `Connection.call`. It is called at intervals. */
  constructor(
    worker: Worker,
    intake: Intake,
    session: Session,
    settings: Settings,
    probe: () => Promise<unknown>,
  ) {
    this.#intake = intake;
    this.#session = session;
    this.#settings = settings;
    worker.on('error', (error) => this.#onError(error));
    worker.on('completed', () => this.#lastSeen.clear());
    // A frozen server keeps its connections open, so only a request detects it. A request that
    // times out makes the clients reconnect.
    this.#stopProbing = every(probeInterval(settings.unreachableAfter), () =>
      probe().catch((error) => {
        // The worker reports every other error by itself.
        if (error instanceof RedisUnreachableError && !error.cause) this.#onError(error);
      }),
    );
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
    this.#intake.stop('backoff');
    this.#backoffTimer = setTimeout(() => {
      this.#backoffTimer = undefined;
      this.#intake.allow('backoff');
    }, BACKOFF_MS);
  }
}
