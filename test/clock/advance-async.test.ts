import { afterEach, expect, it, vi } from 'vitest';
import { createQueue, ManualClock } from '../../src/index.js';
import { range } from '../support/tools.js';

afterEach(() => vi.useRealTimers());

it.each(['real', 'fake'])('runs a rate-limited queue on time, under %s timers', async (timers) => {
  if (timers === 'fake') vi.useFakeTimers();
  const [clock, starts] = [new ManualClock(), []];
  const rateLimit = { count: 1, per: 1000 };
  const queue = createQueue(async () => starts.push(clock.now()), { clock, rateLimit });
  for (const n of range(10)) queue.tryPush(n);
  await clock.advanceAsync(60_000);
  expect([starts, clock.now()]).toEqual([range(10).map((n) => n * 1000), 60_000]);
});

it('fires the timers that promise callbacks set, up to its end', async () => {
  const [clock, times] = [new ManualClock(), []];
  void (async () => {
    await null;
    while (true) times.push(await new Promise((wake) => clock.after(10, () => wake(clock.now()))));
  })();
  await clock.advanceAsync(30);
  expect(times).toEqual([10, 20, 30]);
});

it('holds the time while busy workers yield to the event loop', async () => {
  const [clock, times] = [new ManualClock(), []];
  const work = () => {
    for (const end = performance.now() + 1; performance.now() < end; );
    times.push(clock.now());
  };
  const queue = createQueue(work, { clock });
  clock.after(5, () => range(40).map((n) => queue.tryPush(n)));
  await clock.advanceAsync(100);
  expect(times).toEqual(range(40).map(() => 5));
});

it('fires the other timers when one throws, and then rejects', async () => {
  const [clock, later] = [new ManualClock(), vi.fn()];
  clock.after(1, () => JSON.parse(''));
  clock.after(2, later);
  await expect(clock.advanceAsync(5)).rejects.toThrow(SyntaxError);
  expect([later.mock.calls.length, clock.now()]).toEqual([1, 5]);
});

it('refuses a bad time, and a second advance until it is over', async () => {
  const clock = new ManualClock();
  await expect(clock.advanceAsync(-1)).rejects.toThrow(RangeError);
  const first = clock.advanceAsync(5);
  expect(() => clock.advance(1)).toThrow('await it first');
  await expect(clock.advanceAsync(1)).rejects.toThrow('await it first');
  await first;
  clock.advance(1);
  expect(clock.now()).toBe(6);
});
