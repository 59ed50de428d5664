import { join } from 'node:path';
import { build, preview } from 'vite';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { describeInChromium } from '../support/browser.js';
import { range, root } from '../support/tools.js';

const config = {
  root: join(root, 'test/threads/web'),
  configFile: false,
  logLevel: 'error',
  build: { outDir: join(root, '.cache/threads-web'), emptyOutDir: true },
};
const ISOLATED = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};

describeInChromium('threads in a page that Vite has bundled', (open) => {
  beforeAll(() => build(config).then(() => {}));

  async function visit(headers) {
    const server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0, headers } });
    onTestFinished(() => server.close());
    return open(server.resolvedUrls.local[0]);
  }

  describe.each([
    ['with', ISOLATED],
    ['without', {}],
  ])('%s shared memory', (_, headers) => {
    it('runs messages, transfers, follow-ups and errors', async () => {
      const { page } = await visit(headers);
      const seen = await page.evaluate(async () => {
        const queue = new window.ThreadQueue(window.spawn, { workers: 2 });
        const bytes = Uint8Array.of(1, 2, 3);
        const error = await queue.submit({ type: 'raise' }).catch((thrown) => thrown);
        const seen = {
          isolated: crossOriginIsolated,
          ids: await queue.broadcast({ type: 'id' }),
          doubles: await queue.map(Array.from({ length: 2000 }, (_, n) => ({ type: 'double', n }))),
          flipped: [...(await queue.submit({ type: 'flip', bytes }, { transfer: [bytes.buffer] }))],
          left: bytes.length,
          depth: await queue.submit({ type: 'depth', n: 5 }),
          error: [error instanceof TypeError, error.message, error.code, error.cause.message],
        };
        await queue.close();
        return seen;
      });
      expect(seen).toEqual({
        isolated: headers === ISOLATED,
        ids: ['thread 0', 'thread 1'],
        doubles: range(2000).map((n) => n * 2),
        flipped: [3, 2, 1],
        left: 0,
        depth: 5,
        error: [true, 'bad', 'E_BAD', 'why'],
      });
    });

    // The depth at which cloning or reading fails depends on the build, so a range is tried.
    it.each(['message', 'result'])('fails a %s that is nested too deep alone', async (where) => {
      const { page } = await visit(headers);
      const rounds = await page.evaluate(async (where) => {
        const queue = new window.ThreadQueue(window.spawnOneFunction, { workers: 1 });
        const numbered = (length) => Array.from({ length }, (_, n) => ({ n }));
        const rounds = [];
        for (const depth of [600, 1000, 1400, 1800, 2400, 3200, 5000, 20_000]) {
          await queue.map(numbered(1000));
          const messages = numbered(10);
          messages[4] = where === 'message' ? { n: 4, list: window.nest(depth) } : { n: 4, depth };
          const outcomes = await Promise.allSettled(messages.map((each) => queue.submit(each)));
          rounds.push(outcomes.map(({ value, reason }) => reason?.name ?? value.n));
        }
        await queue.close();
        return rounds;
      }, where);
      const fifths = rounds.map((round) => round.splice(4, 1)[0]);
      for (const round of rounds) expect(round).toEqual([0, 1, 2, 3, 5, 6, 7, 8, 9]);
      for (const fifth of fifths) expect([4, 'DataCloneError', 'RangeError']).toContain(fifth);
      expect(fifths.at(-1)).not.toBe(4);
    });

    it('never gives setup null in place of data that is nested too deep', async () => {
      const { page } = await visit(headers);
      const outcomes = await page.evaluate(async () => {
        const attempt = async (data) => {
          const queue = new window.ThreadQueue(window.spawn, { workers: 1, data });
          return queue.submit({ type: 'hasData' }).finally(() => queue.close());
        };
        const outcomes = [];
        for (const depth of [10, 1800, 2400, 3200, 5000])
          outcomes.push(await attempt(window.nest(depth)).catch(({ message }) => message));
        return outcomes;
      });
      expect(outcomes[0]).toBe(true);
      for (const outcome of outcomes) expect(String(outcome)).toMatch(/^true$|data|stack/);
    });

    it('delivers a burst of progress in order, and ends an endless one at runTimeout', async () => {
      const { page } = await visit(headers);
      const seen = await page.evaluate(async () => {
        const queue = new window.ThreadQueue(window.spawn, { workers: 1 });
        const values = [];
        await queue.submit({ type: 'flood', count: 2000 }, { onProgress: (n) => values.push(n) });
        const limits = { workers: 1, runTimeout: 200, killAfter: 0 };
        const limited = new window.ThreadQueue(window.spawn, limits);
        const flood = limited.submit({ type: 'flood', count: Infinity }).catch(({ name }) => name);
        return [values, await flood, await limited.submit({ type: 'double', n: 2 })];
      });
      expect(seen).toEqual([range(2000), 'TimeoutError', 4]);
    });

    it('sends a Proxy of an array at any size', async () => {
      const { page } = await visit(headers);
      const lengths = await page.evaluate(() => {
        const queue = new window.ThreadQueue(window.spawn, { workers: 1 });
        const list = (length) => new Proxy(new Array(length).fill(0), {});
        return queue.map([3, 300].map((length) => ({ type: 'length', list: list(length) })));
      });
      expect(lengths).toEqual([3, 300]);
    });

    it('replaces a worker that closes itself, and aborts one that is stuck', async () => {
      const { page } = await visit(headers);
      const seen = await page.evaluate(async () => {
        const queue = new window.ThreadQueue(window.spawn, { workers: 1 });
        const attempt = (...call) => queue.submit(...call).catch(({ name }) => name);
        const seen = [await attempt({ type: 'quit' }), await attempt({ type: 'double', n: 2 })];
        const spinning = Promise.withResolvers();
        const stuck = attempt({ type: 'spin' }, { onProgress: spinning.resolve });
        queue.push({ type: 'double', n: 9 });
        await spinning.promise;
        return [...seen, await queue.abort(), await stuck];
      });
      expect(seen).toEqual(['WorkerExitError', 4, [{ type: 'double', n: 9 }], 'WorkerExitError']);
    });
  });

  it('fails the calls when the worker file is missing', async () => {
    const { page, problems } = await visit({});
    const text = await page.evaluate(() =>
      new window.ThreadQueue('/missing.js', { workers: 1 })
        .submit(1)
        .catch(({ message }) => message),
    );
    expect(text).toBe('/missing.js could not be loaded. Check its URL and its imports.');
    problems.splice(0);
  });

  it('starts a replacement again when its script gets one 503', async () => {
    const { page, problems } = await visit({});
    let requests = 0;
    await page.route('**/worker-*.js', (route) =>
      ++requests === 2 ? route.fulfill({ status: 503 }) : route.continue(),
    );
    const seen = await page.evaluate(async () => {
      const errors = [];
      const onError = ({ message }) => errors.push(message);
      const queue = new window.ThreadQueue(window.spawn, { workers: 1, recycleAfter: 1, onError });
      return [await queue.map([1, 2].map((n) => ({ type: 'double', n }))), errors];
    });
    expect(seen).toEqual([[2, 4], [expect.stringContaining('could not be loaded')]]);
    problems.splice(0);
  });

  it("finds a relative worker file after the page's URL has changed", async () => {
    const { page } = await visit({});
    const result = await page.evaluate(async () => {
      const [file] = String(window.spawn).match(/assets\/worker-[\w-]+\.js/);
      const queue = new window.ThreadQueue(`./${file}`, { workers: 1, minWorkers: 0 });
      history.pushState(null, '', '/another/page');
      return queue.submit({ type: 'double', n: 2 });
    });
    expect(result).toBe(4);
  });

  it('takes from a SharedQueue on the main thread, which may not block', async () => {
    const { page } = await visit(ISOLATED);
    const seen = await page.evaluate(async () => {
      const shared = new window.SharedQueue({ maxSize: 4, maxMessageBytes: 32 });
      const refusal = await (async () => shared.takeSync())().catch(({ message }) => message);
      const threads = new window.ThreadQueue(window.spawn, { workers: 1 });
      threads.push({ type: 'produce', buffer: shared.buffer, count: 1000 });
      const numbers = [];
      for await (const { n } of shared) numbers.push(n);
      return { refusal, numbers };
    });
    expect(seen).toEqual({
      refusal: expect.stringContaining('cannot block'),
      numbers: range(1000),
    });
  });

  it('names the headers that a SharedQueue needs', async () => {
    const { page } = await visit({});
    const create = page.evaluate(() => new window.SharedQueue({ maxSize: 1, maxMessageBytes: 1 }));
    await expect(create).rejects.toThrow('Cross-Origin-Embedder-Policy: require-corp');
  });

  it('never runs a message twice when a worker dies while it is on its way', async () => {
    const { page } = await visit(ISOLATED);
    const runs = await page.evaluate(async () => {
      const queue = new window.ThreadQueue(window.spawn, { workers: 1, onError() {} });
      const runs = new Int32Array(new SharedArrayBuffer(4 * 30));
      const bulk = Array.from({ length: 60_000 }, (_, n) => ({ n }));
      for (let n = 0; n < runs.length; n++) {
        const flags = new Int32Array(new SharedArrayBuffer(8));
        await queue.submit({ type: 'doom', flags });
        while (Atomics.load(flags, 0) === 0) await new Promise(requestAnimationFrame);
        const result = queue.submit({ type: 'tally', runs, n, bulk }).catch(() => {});
        while (queue.size > 0) await new Promise(requestAnimationFrame);
        Atomics.store(flags, 1, 1);
        await result;
      }
      await queue.close();
      return [...runs];
    });
    expect(Math.max(...runs)).toBe(1);
  });

  it('ends an endless loop at runTimeout, and goes on', async () => {
    const { page } = await visit({});
    const seen = await page.evaluate(async () => {
      const queue = new window.ThreadQueue(window.spawn, {
        workers: 1,
        runTimeout: 300,
        killAfter: 0,
      });
      const error = await queue.submit({ type: 'spin' }).catch((thrown) => thrown.name);
      return [error, await queue.submit({ type: 'double', n: 2 })];
    });
    expect(seen).toEqual(['TimeoutError', 4]);
  });
});
