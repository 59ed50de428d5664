import type { Cluster, ClusterNode, Redis, RedisOptions } from 'ioredis';
import { QueueError } from '../../common/errors.js';
import type { ConnectionOption } from '../types.js';
import {
  forceEnd,
  interceptDuplicate,
  interceptInfo,
  refusedDatabase,
  startupNodesOf,
} from './internals.js';

type Options = Omit<RedisOptions, 'replyMapping'>;

/** Options for a client that buffers commands during an outage, as BullMQ's worker requires. */
const BUFFERING = { maxRetriesPerRequest: null, enableOfflineQueue: true };

/** Options for a client that buffers nothing, so that a failed call cannot take effect later. */
const FAIL_FAST = { maxRetriesPerRequest: 0, enableOfflineQueue: false };

/**
 * These replace the user's values, which suit an application's own commands and would break the
 * queue's. They are ioredis's defaults.
 */
const REQUIRED = {
  // A timeout would end BullMQ's blocking reads. `unreachableAfter` limits the other requests.
  commandTimeout: undefined,
  socketTimeout: undefined,
  blockingTimeout: undefined,
  // BullMQ and our scripts expect the default types in replies.
  stringNumbers: false,
  replyMapping: 'legacy',
} as const;

const MAX_RECONNECT_DELAY = 500;

/** Milliseconds between two checks for a frozen server. */
export function probeInterval(unreachableAfter: number): number {
  return Math.min(unreachableAfter / 2, 2500);
}

/** Opens every ioredis client of one queue, so that it can reconnect or disconnect them all. */
export class Clients {
  readonly #Redis: typeof Redis;
  readonly #source: ConnectionOption;
  readonly #unreachableAfter: number;
  readonly #all: Redis[] = [];
  /** Set while Redis refuses to select the configured database. */
  databaseError: QueueError | undefined;
  /** The nodes of the cluster, as last seen by any client. */
  #knownNodes: ClusterNode[] = [];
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
    // A cluster client follows a failover when it next reads the slots.
    for (const client of this.#all) if (!client.isCluster) reconnectClient(client);
  }

  /** Closes every connection for good. Commands in progress reject. */
  disconnectAll(): void {
    for (const client of this.#all.splice(0)) disconnectClient(client);
  }

  #open(buffering: Options): Redis {
    const client = this.#connect({
      ...buffering,
      ...REQUIRED,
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
      return url ? new this.#Redis(withoutRequired(url), merged) : new this.#Redis(merged);
    }
    if (!source.isCluster) return (source as Redis).duplicate(options);
    return this.#connectToCluster(source as Cluster, options);
  }

  #connectToCluster(source: Cluster, options: Options): Redis {
    // A `Cluster` decides when its nodes connect and retry, so these options go to it, not to them.
    const {
      retryStrategy: _,
      lazyConnect = false,
      enableOfflineQueue = true,
      ...nodeOptions
    } = options;
    const seeds = startupNodesOf(source);
    const cluster = source.duplicate([...seeds, ...this.#knownNodes], {
      enableOfflineQueue,
      lazyConnect,
      clusterRetryStrategy: this.#retryAfter,
      // A replica may not have a job yet, which would look as if the job had been removed.
      scaleReads: 'master',
      // A frozen master closes no connection and redirects nothing, so only a new reading of the
      // slots finds its successor.
      slotsRefreshInterval:
        source.options.slotsRefreshInterval || Math.max(probeInterval(this.#unreachableAfter), 500),
      redisOptions: { ...(source.options.redisOptions as Options), ...nodeOptions },
    });
    // ioredis reconnects only through its startup nodes, which may all have failed by then.
    cluster.on('refresh', () => {
      this.#knownNodes = cluster.nodes().map(({ options: { host, port } }) => ({ host, port }));
      startupNodesOf(cluster).splice(seeds.length, Infinity, ...this.#knownNodes);
    });
    // A `Cluster` has every command that is used here.
    return cluster as unknown as Redis;
  }
}

/** ioredis also reads options from a URL's query, and prefers those. */
function withoutRequired(url: string): string {
  const parsed = new URL(url);
  if (!parsed.search) return url;
  for (const name of Object.keys(REQUIRED)) parsed.searchParams.delete(name);
  return parsed.href;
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
