import type { Server } from '../../otel/remote-queue.js';
import type { ConnectionOption, RedisAddress } from '../types.js';

/** The server that the option `connection` names. A cluster, or a master under Sentinel, has none. */
export function serverOf(connection: ConnectionOption): Server | undefined {
  const given = typeof connection === 'string' ? { url: connection } : Object(connection);
  const options: RedisAddress & { sentinels?: unknown } = given.duplicate
    ? Object(given.options)
    : given;
  if (given.isCluster || options.sentinels) return undefined;
  if (options.path) return { address: options.path };
  // As in ioredis, the URL's parts come first, then the other options, and then its defaults.
  const url = options.url === undefined ? undefined : new URL(options.url);
  return {
    address: url?.hostname.replace(/^\[|\]$/g, '') || options.host || 'localhost',
    port: Number(url?.port || options.port || 6379),
  };
}
