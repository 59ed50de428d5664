import { pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { range, run, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

it('names a branch that is never run before the process ends', async () => {
  const program = `import { pipeline } from 'typed-task-queue/pipeline';
    pipeline([1, 2]).tee(2)[0].toArray();`;
  const { stderr } = await run(process.execPath, ['--input-type=module', '--eval', program]);
  expect(stderr).toContain('the branch of a tee at index 1 has not been run');
});

describe('the warning of a branch that is not run', () => {
  stopTheClock();

  function spyOnWarnings() {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    return warn;
  }

  it('comes once, after a second, and the branch can still be run', async () => {
    const [warn, [a, b, c]] = [spyOnWarnings(), pipeline(range(3)).tee(3)];
    const runs = [a.toArray(), c.toArray()];
    await vi.advanceTimersByTimeAsync(999);
    expect(warn).not.toHaveBeenCalled();
    await vi.advanceTimersByTimeAsync(10_000);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('at index 1')]]);
    expect(await Promise.all([...runs, b.toArray()])).toEqual([range(3), range(3), range(3)]);
  });

  it.each([
    ['the branch starts late', (unused) => unused.toArray()],
    ['the branch is released', (unused) => unused.take(0).toArray()],
    ['the pipeline is aborted', (_, stop) => stop.abort()],
    ['the waiting branch stops', (_, __, iterator) => iterator.return()],
  ])('is cancelled when %s', async (_, unblock) => {
    const stop = new AbortController();
    const [used, unused] = pipeline(range(2), { signal: stop.signal }).tee(2);
    const iterator = used[Symbol.asyncIterator]();
    await iterator.next();
    iterator.next().catch(() => {});
    expect(vi.getTimerCount()).toBe(1);
    unblock(unused, stop, iterator);
    await turn();
    expect(vi.getTimerCount()).toBe(0);
  });

  it('does not come while the branches wait for the source', async () => {
    pipeline(new ReadableStream()).tee(2)[0].toArray();
    await turn();
    expect(vi.getTimerCount()).toBe(0);
  });
});
