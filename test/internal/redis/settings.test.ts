/**
 * `readSettings` never connects. Through `RedisQueue`, a broken check would send these addresses to
 * ioredis, which would try a server that is not the test's own.
 */
import { expect, it } from 'vitest';
import { readSettings } from '../../../src/redis/settings.js';

it.each([
  [{ connection: undefined }, 'connection must be a redis:// URL'],
  [{ connection: {} }, 'ioredis options with an address'],
  [{ connection: { hots: 'a' } }, 'ioredis options with an address'],
  [{ connection: '' }, 'a URL like redis://host:port, but got ""'],
  [{ connection: 'redis://' }, 'a URL like'],
  [{ connection: { url: 'cache:1' } }, 'but got "cache:1"'],
])('refuses %j', (options, text) => {
  expect(() => readSettings('jobs', options)).toThrow(text);
});
