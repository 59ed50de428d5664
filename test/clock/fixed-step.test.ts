import { describe, expect, it } from 'vitest';
import { EventBus } from '../../src/bus/index.js';
import { ManualClock, TaskQueue } from '../../src/index.js';
import { range } from '../support/tools.js';

/** Each gives `send(value, delay)`, and `run()`, which passes the values that are due to `receive`. */
const senders = {
  ...Object.fromEntries(
    ['push', 'tryPush'].map((method) => [
      `queue.${method}`,
      (clock, receive) => {
        const queue = new TaskQueue(receive, { clock, workers: 0 });
        return {
          send: (value, delay) => queue[method](value, { delay }),
          run: () => queue.drain(),
        };
      },
    ]),
  ),
  'bus.post'(clock, receive) {
    const bus = new EventBus({ clock });
    bus.on('number', receive);
    return { send: (value, delay) => bus.post(value, { delay }), run: () => bus.flush() };
  },
};

describe.each(Object.keys(senders))('a delay of %s in a fixed step', (name) => {
  /** Each message is the number of the step that sent it. `waits` has how many steps each took. */
  function setUp({ stepMs, startMs = 0, onStep }) {
    const [clock, waits] = [new ManualClock(), []];
    let step = 0;
    const { send, run } = senders[name](clock, (sentAt) => void waits.push(step - sentAt));
    clock.advance(startMs);
    clock.every(stepMs, () => {
      step++;
      run();
      onStep?.(step);
    });
    return { clock, waits, send: (delay) => send(step, delay) };
  }

  it.each([
    [1000 / 60, 1000, 60, 0],
    [1000 / 144, 500, 72, 0],
    [10, 100, 10, 0],
    [0.1, 0.3, 3, 0],
    [1000 / 60, 1000 / 60, 1, 3_600_000],
    [1000 / 60, 1000, 60, 1.8e12],
    [10, 100.001, 11, 0],
  ])('of %d ms: %d ms is always %i steps, from time %d', (stepMs, delay, steps, startMs) => {
    const onStep = (step) => step <= 500 && send(delay);
    const { clock, waits, send } = setUp({ stepMs, startMs, onStep });
    clock.advance(stepMs * 600);
    expect(waits).toEqual(Array(500).fill(steps));
  });

  it('is the same when it is sent between steps', () => {
    const { clock, waits, send } = setUp({ stepMs: 1000 / 60 });
    for (const _ of range(200)) {
      send(1000);
      clock.advance(1000 / 60);
    }
    clock.advance(1000);
    expect(waits).toEqual(Array(200).fill(60));
  });

  it('leaves the time of each step exact', () => {
    const times = [];
    const onStep = () => [times.push(clock.now()), send(1000)];
    const { clock, send } = setUp({ stepMs: 1000 / 60, onStep });
    clock.advance(10_000);
    expect(times).toEqual(range(600).map((i) => (i + 1) * (1000 / 60)));
  });

  it('goes through the after of a subclass', () => {
    class Doubling extends ManualClock {
      after(ms, fn) {
        return super.after(ms * 2, fn);
      }
    }
    const clock = new Doubling();
    const { send, run } = senders[name](clock, () => {});
    send(1, 10);
    expect([10, 10].map((ms) => clock.advance(ms) ?? run())).toEqual([0, 1]);
  });
});

it('frees a rate limit in the step at which its window ends', () => {
  const [clock, steps] = [new ManualClock(), []];
  let step = 0;
  const rateLimit = { count: 1, per: 1000 / 60 };
  const queue = new TaskQueue(() => void steps.push(step), { clock, workers: 0, rateLimit });
  for (const n of range(200)) queue.tryPush(n);
  clock.every(1000 / 60, () => [step++, queue.drain()]);
  clock.advance(10_000);
  expect(steps).toEqual(range(200).map((i) => 1 + i));
});
