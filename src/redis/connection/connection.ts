import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { closedError } from '../../core/refusals.js';
import { RedisUnreachableError } from '../errors.js';
import type { Settings } from '../settings.js';
import { Clients, reconnectClient } from './clients.js';
import { loadPeers, type Peers } from './peers.js';
import { poll } from './poll.js';

/** The objects that exist once BullMQ and ioredis have been imported. */
export interface Session {
  bullmq: Peers['bullmq'];
  clients: Clients;
  /** The client of `queue`, for the commands that BullMQ does not have. */
  client: Redis;
  queue: Queue;
}

/** Matches the errors of a command that was not refused, but lost to an outage. */
const CONNECTION_LOST =
  /^(Connection is closed|Stream isn't writeable|Reached the max retries|Cluster isn't ready|Too many Cluster redirections|Command aborted|CLUSTERDOWN|LOADING)/;

/** Matches a cluster's refusals while the queue's slot is being moved to another node. */
const SLOT_MOVING = /^(TRYAGAIN|ASK|MOVED) |Last error: .*\b(TRYAGAIN|ASK|MOVED) |non local key/;

/** A demoted master keeps its connections open, and answers each write with `READONLY`. */
export function isReadOnly(error: unknown): boolean {
  return /\bREADONLY\b/.test(Object(error).message);
}

const TIMED_OUT = Symbol('timed out');

/**
 * Runs every request to Redis outside BullMQ's worker. None waits longer than `unreachableAfter`.
 */
export class Connection {
  /** Rejects if a peer is not installed. */
  readonly opened: Promise<Session>;
  readonly #unreachableAfter: number;
  readonly #calls = new Set<Promise<unknown>>();
  #session: Session | undefined;
  #lastError: Error | undefined;
  #closed = false;

  constructor(settings: Settings) {
    this.#unreachableAfter = settings.unreachableAfter;
    this.opened = loadPeers().then((peers) => this.#open(peers, settings));
    // Each call rejects with this error, so it is not unhandled.
    this.opened.catch(() => {});
  }

  get ready(): boolean {
    return this.#session?.client.status === 'ready';
  }

  /**
   * Runs `request` when Redis is connected. If the connection is lost meanwhile, `request` runs
   * again, so it must be safe to repeat.
   */
  call<T>(request: (session: Session) => T | Promise<T>): Promise<T> {
    const call = this.#call(request);
    const forget = (): boolean => this.#calls.delete(call);
    this.#calls.add(call);
    call.then(forget, forget);
    return call;
  }

  /** Waits up to `unreachableAfter` for `work`, or not at all if Redis is disconnected. */
  async waitWhileConnected(work: Promise<unknown>): Promise<void> {
    if (this.ready) await withDeadline(this.#unreachableAfter, work);
  }

  async close(): Promise<void> {
    this.#closed = true;
    const session = await this.opened.catch(() => undefined);
    await this.waitWhileConnected(Promise.allSettled(this.#calls));
    await session?.queue.close();
    session?.clients.disconnectAll();
  }

  #open({ bullmq, Redis }: Peers, { name, prefix, connection }: Settings): Session {
    const clients = new Clients(Redis, connection, this.#unreachableAfter);
    const client = clients.openFailFast();
    client.on('error', (error) => {
      this.#lastError = error;
    });
    client.on('ready', () => {
      this.#lastError = undefined;
    });
    const queue = new bullmq.Queue(name, {
      connection: client,
      prefix,
      // BullMQ never repeats a failed initialization, so the initialization must not need Redis.
      skipWaitingForReady: true,
      skipVersionCheck: true,
      skipMetasUpdate: true,
    });
    queue.on('error', () => {});
    this.#session = { bullmq, clients, client, queue };
    return this.#session;
  }

  async #call<T>(request: (session: Session) => T | Promise<T>): Promise<T> {
    if (this.#closed) throw closedError(undefined);
    const session = this.#session ?? (await this.opened);
    const deadline = performance.now() + this.#unreachableAfter;
    let reply: T | typeof TIMED_OUT = TIMED_OUT;
    let refusal: Error | undefined;
    await poll(async () => {
      if (session.clients.databaseError) throw session.clients.databaseError;
      if (this.ready) {
        try {
          reply = await withDeadline(deadline - performance.now(), request(session));
          return true;
        } catch (error) {
          if (!this.#prepareRepeat(error, session)) throw error;
          if (isReadOnly(error) || SLOT_MOVING.test(Object(error).message))
            refusal = error as Error;
        }
      }
      if (this.#closed) throw closedError(undefined);
      return performance.now() >= deadline;
    });
    if (reply !== TIMED_OUT) return reply;
    session.clients.reconnect();
    throw this.#unreachableError(refusal ?? this.#lastError);
  }

  /** Whether to repeat a request that failed with `error`. Reconnects first if that is needed. */
  #prepareRepeat(error: unknown, { clients, client }: Session): boolean {
    const { message = '' } = Object(error);
    if (isReadOnly(error)) clients.reconnect();
    // In a transaction, ioredis resends a flushed script only on a new connection.
    else if (/^NOSCRIPT/.test(message)) reconnectClient(client);
    else return CONNECTION_LOST.test(message) || SLOT_MOVING.test(message);
    return true;
  }

  #unreachableError(cause: Error | undefined): RedisUnreachableError {
    // The error for a host name with several addresses has a code and no text.
    const reason = cause ? cause.message || Object(cause).code : 'it did not answer';
    return new RedisUnreachableError(
      `Redis was unreachable for ${this.#unreachableAfter} ms (${reason}). Check the server and the option connection.`,
      undefined,
      { cause },
    );
  }
}

function withDeadline<T>(ms: number, work: T | Promise<T>): Promise<T | typeof TIMED_OUT> {
  return new Promise((resolve, reject) => {
    // After the event loop was blocked, timers run before I/O. Let a reply that has arrived win.
    const timer = setTimeout(() => setImmediate(resolve, TIMED_OUT), Math.max(ms, 1));
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}
