import { afterEach, expect, it, vi } from 'vitest';
import { nextTurn, TimeSlice } from '../../src/common/event-loop.js';
import { TaskQueue } from '../../src/index.js';
import { range } from '../support/tools.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

/** The numbers of the messages before which the clock is read. `costOf` moves a made-up clock. */
function clockReads(count, costOf) {
  let now = 1000;
  let current = 0;
  const reads = [];
  vi.spyOn(performance, 'now').mockImplementation(() => {
    reads.push(current);
    return now;
  });
  const slice = new TimeSlice();
  for (; current < count; current++) {
    slice.spent();
    now += costOf(current);
  }
  return reads;
}

it('reads the clock half as often each time, down to once in 32 quick messages', () => {
  expect(clockReads(128, () => 0.001)).toEqual([0, 1, 3, 7, 15, 31, 63, 95, 127]);
});

it('reads the clock before every slow message', () => {
  expect(clockReads(5, () => 1)).toEqual(range(5));
});

it('goes back to every message as soon as it sees that they have turned slow', () => {
  expect(clockReads(66, (n) => (n < 40 ? 0 : 1)).slice(-4)).toEqual([31, 63, 64, 65]);
});

it.each([
  ['sync', (fn) => fn],
  ['async', (fn) => async (n) => fn(n)],
])('starts 32 quick %s messages of a queue between two looks at the clock', async (_, wrap) => {
  let started = 0;
  const reads = [];
  const queue = new TaskQueue(wrap((_) => started++));
  for (const n of range(200)) queue.tryPush(n);
  vi.spyOn(performance, 'now').mockImplementation(() => {
    reads.push(started);
    return 0;
  });
  await queue.idle();
  expect(reads.slice(0, 9)).toEqual([0, 2, 6, 14, 30, 62, 94, 126, 158]);
});

it('yields through a MessageChannel, which a page does not slow down as it does timers', async () => {
  let channels = 0;
  class Counted extends MessageChannel {
    constructor() {
      super();
      channels++;
    }
  }
  vi.stubGlobal('MessageChannel', Counted);
  await new Promise(nextTurn);
  expect(channels).toBe(1);
});
