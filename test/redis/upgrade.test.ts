/** A fleet upgrades one process at a time, so the release and today's source must share a queue. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { releases } from '../../scripts/released/releases.js';
import { RetryLaterError } from '../../src/index.js';
import { describeWith } from '../support/programs.js';
import { range, root } from '../support/tools.js';
import { endHold, eventually, ownRedis, severalFetches, sharedRedis } from './support.js';

const HOUR = 3_600_000;

const message = {
  type: 'job',
  at: new Date(0),
  big: 1n,
  tags: new Set(['a']),
  error: new TypeError('inside'),
};

function handlers(given) {
  if (given.fail) throw Object.assign(new RangeError('no'), { code: 7 });
  return given;
}

describeWith('redis-server', 'a queue that is shared with', () => {
  const place = sharedRedis();

  describe.each(releases)('$version', ({ commit, version }) => {
    let Released;
    beforeAll(async () => {
      const folder = join(root, '.cache/upgrade', commit);
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder, { recursive: true });
      execFileSync('tar', ['-x', '-C', folder], {
        input: execFileSync('git', ['archive', commit, 'src'], { cwd: root, maxBuffer: 2 ** 26 }),
      });
      const outfile = join(folder, 'redis.mjs');
      await build({
        entryPoints: [join(folder, 'src/redis/index.ts')],
        outfile,
        bundle: true,
        format: 'esm',
        platform: 'node',
        packages: 'external',
      });
      Released = (await import(outfile)).RedisQueue;
    });

    it.each(['consumer', 'producer'])('works with that as the %s', async (role) => {
      const { name, connection, open } = place();
      const old = new Released(name, {
        connection,
        attempts: 2,
        ...(role === 'consumer' && { handlers }),
      });
      onTestFinished(() => old.close());
      const today = open({ attempts: 2, ...(role === 'producer' && { handlers }) });
      const producer = role === 'producer' ? old : today;
      expect(await producer.submit(message, { delay: 1 })).toEqual(message);
      await expect(producer.submit({ fail: true })).rejects.toMatchObject({
        name: 'RangeError',
        code: 7,
      });
      for (const queue of [old, today])
        expect(await queue.failed()).toMatchObject([{ attempts: 2, error: { code: 7 } }]);
    });

    function openReleased({ name, connection }, options) {
      const queue = new Released(name, { connection, ...options });
      onTestFinished(() => queue.close());
      return queue;
    }

    /** Makes a consumer of today hold the queue for an hour, with `messages` waiting. */
    async function hold(redis, messages, options) {
      const handlers = vi.fn().mockRejectedValueOnce(new RetryLaterError(HOUR));
      const queue = redis.open({ handlers, ...options });
      await queue.pushAll(messages);
      await eventually(
        async () => handlers.mock.calls.length && (await queue.size()) === messages.length,
      );
      return queue;
    }

    it('holds its consumer for a RetryLaterError, and then lets it go on', async () => {
      const redis = await ownRedis();
      const today = await hold(redis, range(3));
      today.workers = 0;
      const seen = [];
      // A short `unreachableAfter` makes it look for a dead caller's lock often.
      const old = openReleased(redis, {
        handlers: (n) => seen.push(n),
        unreachableAfter: 200,
        onError() {},
      });
      for (const _ of range(3)) await severalFetches(redis);
      expect(seen).toEqual([]);
      await endHold(redis);
      await today.idle();
      await old.close();
      expect(seen).toEqual(range(3));
    });

    it('lets its consumer go on after a hold, when every consumer of today has gone', async () => {
      const redis = place();
      const today = redis.open({
        handlers() {
          today.close();
          throw new RetryLaterError(200);
        },
      });
      await today.push('held');
      await eventually(() => today.closed);
      await today.close();
      const seen = [];
      await openReleased(redis, { handlers: (each) => seen.push(each) }).idle();
      expect(seen).toEqual(['held']);
      await eventually(async () => !(await redis.client.hget(`bull:${redis.name}:meta`, 'max')));
    });

    // Release 0.1 has no rate limit, priorities, backoff or schedules.
    if (version === '0.1.0') return;

    it("keeps its consumer's rate limit through a hold", async () => {
      const redis = await ownRedis();
      const rateLimit = { count: 3, per: HOUR };
      const today = await hold(redis, range(6), { rateLimit });
      today.workers = 0;
      const seen = [];
      openReleased(redis, { handlers: (n) => seen.push(n), rateLimit });
      await endHold(redis);
      await eventually(() => seen.length >= 2);
      await severalFetches(redis);
      expect(seen).toEqual([0, 1]);
    });

    it('handles each message once in a rolling deploy, with retries, priorities and a schedule', async () => {
      const redis = place();
      const done = { old: [], today: [] };
      const onError = vi.fn();
      const refused = new Set();
      const optionsOf = (side) => ({
        onError,
        workers: 3,
        priority: (n) => n % 3,
        retry: { attempts: 2, backoff: 5 },
        rateLimit: { count: 40, per: 50 },
        handlers(n, { attempt }) {
          if (side === 'today' && n % 20 === 1 && !refused.has(n)) {
            refused.add(n);
            throw new RetryLaterError(5, { hold: n % 40 === 1 ? 'queue' : 'message' });
          }
          if (n % 7 === 0 && attempt === 1) throw new Error('once');
          done[side].push(n);
        },
      });
      const old = openReleased(redis, optionsOf('old'));
      const yearly = { cron: '0 0 1 1 *' };
      await old.schedule('hourly', 1000, { every: HOUR });
      await old.schedule('yearly', 1001, yearly);
      await old.pushAll(range(100));
      const today = redis.open(optionsOf('today'));
      await today.schedule('hourly', 1000, { every: HOUR });
      await today.schedule('yearly', 1001, yearly);
      await Promise.all(range(200).map((n) => [old, today][n % 2].push(100 + n)));
      await eventually(() => done.today.length > 20);
      expect(await old.schedules()).toMatchObject([
        { name: 'hourly' },
        { name: 'yearly', ...yearly },
      ]);
      await old.close();
      await today.idle();
      expect([...done.old, ...done.today].sort((a, b) => a - b)).toEqual([...range(300), 1000]);
      expect([done.old.length > 0, await today.failed(), onError.mock.calls]).toEqual([
        true,
        [],
        [],
      ]);
    });
  });
});
