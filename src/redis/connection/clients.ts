import type { Cluster, Redis, RedisOptions } from 'ioredis';
import { QueueError } from '../../common/errors.js';
import type { ConnectionOption } from '../types.js';
import { forceEnd, interceptDuplicate, interceptInfo, refusedDatabase } from './internals.js';

type Options = Omit<RedisOptions, 'replyMapping'>;

/** Options for a client that buffers commands during an outage, as BullMQ's worker requires. */
const BUFFERING = { maxRetriesPerRequest: null, enableOfflineQueue: true };

/** Options for a client that buffers nothing, so that a failed call cannot take effect later. */
const FAIL_FAST = { maxRetriesPerRequest: 0, enableOfflineQueue: false };

const MAX_RECONNECT_DELAY = 500;

/** Opens every ioredis client of one queue, so that it can reconnect or disconnect them all. */
export class Clients {
  readonly #Redis: typeof Redis;
  readonly #source: ConnectionOption;
  readonly #unreachableAfter: number;
  readonly #all: Redis[] = [];
  /** Set while Redis refuses to select the configured database. */
  databaseError: QueueError | undefined;
  #lastReconnect = -Infinity;
  #warned = false;

  constructor(RedisClass: typeof Redis, source: ConnectionOption, unreachableAfter: number) {
    this.#Redis = RedisClass;
    this.#source = source;
    this.#unreachableAfter = unreachableAfter;
  }

  openFailFast(): Redis {
    return this.#open(FAIL_FAST);
  }

  openBuffering(): Redis {
    return this.#open(BUFFERING);
  }

  /**
   * Closes and reopens every connection, after the server has frozen or has been demoted. This
   * resolves the host name again, and asks Sentinel again.
   */
  reconnect(): void {
    if (performance.now() - this.#lastReconnect < MAX_RECONNECT_DELAY) return;
    this.#lastReconnect = performance.now();
    // A cluster follows its own failovers.
    for (const client of this.#all) if (!client.isCluster) reconnectClient(client);
  }

  /** Closes every connection for good. Commands in progress reject. */
  disconnectAll(): void {
    for (const client of this.#all.splice(0)) disconnectClient(client);
  }

  #open(buffering: Options): Redis {
    const client = this.#connect({
      ...buffering,
      retryStrategy: this.#retryAfter,
      lazyConnect: false,
      disconnectTimeout: 200,
      // While it loads its data, Redis may overestimate the time left, and ioredis would wait that
      // long.
      maxLoadingRetryTime: 200,
    });
    this.#all.push(client);
    client.on('connect', () => {
      this.databaseError = undefined;
    });
    client.on('error', (error) => {
      const database = refusedDatabase(error);
      // ioredis 5 attaches the command to its error, and a refused AUTH command contains the
      // password.
      Reflect.deleteProperty(error, 'command');
      if (database === undefined) return;
      error.message = `Redis refuses database ${database} (${error.message}). Name one that exists in the option connection.`;
      this.databaseError = new QueueError(error.message, undefined, { cause: error });
      reconnectClient(client);
    });
    interceptDuplicate(client, (options) => this.#open({ ...options, ...BUFFERING }));
    interceptInfo(client, (policy) => this.#checkPolicy(policy));
    return client;
  }

  readonly #retryAfter = (attempt: number): number =>
    this.databaseError ? MAX_RECONNECT_DELAY : Math.min(attempt * 50, MAX_RECONNECT_DELAY);

  #checkPolicy(policy: string): void {
    if (this.#warned || policy === 'noeviction') return;
    this.#warned = true;
    console.warn(
      `Redis has the maxmemory-policy ${policy}, and so may delete messages. Set it to noeviction.`,
    );
  }

  #connect(options: Options): Redis {
    const source = typeof this.#source === 'string' ? { url: this.#source } : this.#source;
    if (!('duplicate' in source)) {
      const { url, ...given } = source as Options & { url?: string };
      // A Sentinel can freeze too, so its commands get a timeout.
      const merged = { sentinelCommandTimeout: this.#unreachableAfter, ...given, ...options };
      return url ? new this.#Redis(url, merged) : new this.#Redis(merged);
    }
    if (!source.isCluster) return (source as Redis).duplicate(options);
    const cluster = source as Cluster;
    // A `Cluster` decides when its nodes connect and retry, so these options go to it, not to them.
    const {
      retryStrategy: _,
      lazyConnect = false,
      enableOfflineQueue = true,
      ...nodeOptions
    } = options;
    // A `Cluster` has every command that is used here.
    return cluster.duplicate([], {
      enableOfflineQueue,
      lazyConnect,
      clusterRetryStrategy: this.#retryAfter,
      redisOptions: { ...(cluster.options.redisOptions as Options), ...nodeOptions },
    }) as unknown as Redis;
  }
}

/** Forces a new connection. In any other state than these two, the client is already connecting. */
export function reconnectClient(client: Redis): void {
  if (client.status === 'ready' || client.status === 'connect') client.disconnect(true);
}

function disconnectClient(client: Redis): void {
  const closed = new Error('Connection is closed.');
  // Otherwise BullMQ would reconnect a blocking client that ended during an outage.
  client.connect = () => Promise.reject(closed);
  if (client.status === 'end') return;
  client.disconnect();
  if (['reconnecting', 'disconnecting'].includes(client.status)) forceEnd(client, closed);
}
