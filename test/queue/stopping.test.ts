import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { track, turn } from '../support/tools.js';
import { holder, rig } from './rig.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A queue in which `a` runs and `b` waits. */
async function busy() {
  const held = holder();
  const { queue } = rig(held.handle);
  for (const name of 'ab') queue.push({ name });
  await turn();
  return { ...held, queue };
}

describe('settled', () => {
  it('resolves when the running handlers have returned, whatever waits', async () => {
    const { queue, end } = await busy();
    queue.pause();
    const settled = track(queue.settled());
    await turn();
    expect(settled.state).toBe('pending');
    await end('a');
    expect([settled.state, queue.size]).toEqual(['resolved', 1]);
    await queue.settled();
  });

  it('waits for a handler that has lent its worker', async () => {
    const { handle, runs, end } = holder();
    const { queue } = rig(handle);
    queue.push({ name: 'a' });
    await turn();
    queue.pause();
    runs.get('a').context.submit({ name: 'b' });
    const settled = track(queue.settled());
    await turn();
    expect([settled.state, queue.running]).toEqual(['pending', 0]);
    await end('a');
    expect(settled.state).toBe('resolved');
  });

  it('ends only its own wait on a timeout, and refuses a bad one', async () => {
    const { queue, runs } = await busy();
    const settled = track(queue.settled({ timeout: 50 }));
    vi.advanceTimersByTime(50);
    expect((await settled.done).value.name).toBe('TimeoutError');
    expect(runs.get('a').context.signal.aborted).toBe(false);
    await expect(queue.settled({ timeout: -1 })).rejects.toThrow(/timeout .* got -1/);
  });
});

describe('the deadline on abort', () => {
  it('hands back the unstarted although a handler is still live', async () => {
    const { queue, runs } = await busy();
    const aborting = track(queue.abort('enough', { timeout: 50 }));
    await vi.advanceTimersByTimeAsync(49);
    expect([aborting.state, runs.get('a').context.signal.reason]).toEqual(['pending', 'enough']);
    vi.advanceTimersByTime(1);
    expect((await aborting.done).value).toEqual([{ name: 'b' }]);
    expect(queue.running).toBe(1);
  });

  it('resolves early, and leaves no timer, when the handlers return', async () => {
    const { queue, end } = await busy();
    const aborting = queue.abort('enough', { timeout: 50 });
    await end('a');
    expect(await aborting).toEqual([{ name: 'b' }]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('loses nothing to a signal that has already aborted', async () => {
    const { queue } = await busy();
    expect(await queue.abort('enough', { signal: AbortSignal.abort() })).toEqual([{ name: 'b' }]);
  });

  it('refuses a bad deadline before it removes anything', async () => {
    const { queue } = await busy();
    await expect(queue.abort('enough', { timeout: 'soon' })).rejects.toThrow(/timeout .* "soon"/);
    expect([queue.size, queue.closed]).toEqual([1, false]);
  });
});

it('is not settled while one handler runs and another has lent its worker', async () => {
  const { handle, runs } = holder();
  const { queue } = rig(handle);
  queue.push({ name: 'a' });
  await turn();
  runs.get('a').context.submit({ name: 'b' });
  await turn();
  const settled = track(queue.settled());
  await turn();
  expect([queue.running, settled.state]).toEqual([1, 'pending']);
});
