import { inspect } from 'node:util';
import { Cluster } from 'ioredis';
import { expect, it } from 'vitest';
import { ref } from 'vue';
import { describeWith } from '../support/programs.js';
import { placeOn, sharedRedis } from './support.js';

describeWith('redis-server', 'the options of a RedisQueue', () => {
  const place = sharedRedis();

  it.each([
    [{ attempts: 2, retry: { attempts: 2 } }, 'the short form'],
    [{ perType: { a: { workers: 1 } } }, 'perType.a.workers must be left out, since'],
    [{ perType: { b: {} }, handlers: { a() {} } }, 'A key of perType must be one of a'],
    [{ rateLimit: { count: 1, per: 1, cost: () => 1 } }, 'rateLimit.cost must be left out, since'],
    [{ perGroup: { by: () => 1 } }, 'perGroup must be left out, since Redis hands out jobs in one'],
    [{ perType: { a: { maxSize: 1 } } }, 'perType.a.maxSize must be left out, since Redis counts'],
    [{ dedupe: () => 1 }, 'dedupe must be left out, since a message that waits in Redis'],
    [{ dedupe: { id: () => 1 } }, 'dedupe must be left out, since'],
    [{ clock: {} }, 'clock must be left out, since'],
    [{ waitForHandler: -1 }, 'waitForHandler must be'],
    [{ use: [1] }, 'use[0] must be a function'],
    [{ workers: -1 }, 'workers must be'],
    [{ maxSize: 0 }, 'maxSize must be'],
    [{ attempts: 1.5 }, 'attempts must be'],
    [{ handlers: {} }, 'handlers must be'],
    [{ onError: 1 }, 'onError must be a function'],
    [{ prefix: '' }, 'prefix must be'],
    [{ unreachableAfter: Infinity }, 'unreachableAfter must be'],
    [{ stalledAfter: 30 }, 'stalledAfter must be'],
    [{ concurrency: 2 }, 'but got "concurrency"'],
  ])('refuses %j', (options, text) => {
    expect(() => place().open(options)).toThrow(text);
  });

  it.each(['', 'a:b', 5])('refuses the name %j', (name) => {
    expect(() => placeOn(place().server, name).open()).toThrow('name must be');
  });

  it('refuses a bad connection, and shows no password', () => {
    const { open, connection } = place();
    const address = `${connection.host}:${connection.port}`;
    const opening = (given) => () => open({ connection: given });
    expect(opening(`http://me:secret@${address}`)).toThrow(`but got "http://…@${address}"`);
    expect(opening(`redis://me:100%@${address}`)).toThrow(/encodeURIComponent.*"redis:\/\/…@127/);
    expect(opening({ ...connection, keyPrefix: 'app' })).toThrow('the option prefix');
  });

  it('shows its state and no connection in console.log, and works inside a Vue ref', async () => {
    const { open, name } = place();
    const queue = open({ workers: 3 });
    await ref(queue).value.push({ type: 'a' });
    expect(await queue.size()).toBe(1);
    expect(inspect(queue)).toBe(`RedisQueue { name: '${name}', workers: 3, closed: false }`);
  });

  it('asks for braces on a cluster', () => {
    const { server } = place();
    const connection = new Cluster([], { lazyConnect: true });
    const opening = (name, prefix) => () => placeOn(server, name).open({ connection, prefix });
    expect(opening('jobs')).toThrow('but got "bull:jobs"');
    expect(opening('{jobs}')).not.toThrow();
    expect(opening('jobs', '{app}')).not.toThrow();
  });
});
