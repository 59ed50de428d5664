import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { EventBus } from '../../src/bus/index.js';
import { CircularBuffer, ManualClock, PriorityHeap, TaskQueue } from '../../src/index.js';
import { throwing } from '../support/flow.js';
import { range, run, survivors, turn } from '../support/tools.js';
import { setUp as onThreads } from '../threads/fixtures/set-up.js';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe('a ManualClock', () => {
  it('starts at 0, and moves only by advance', () => {
    vi.useFakeTimers();
    const clock = new ManualClock();
    const fn = vi.fn();
    clock.after(0, fn);
    vi.advanceTimersByTime(1000);
    expect([clock.now(), fn.mock.calls.length]).toEqual([0, 0]);
    clock.advance(0);
    clock.advance(2.5);
    expect([clock.now(), fn.mock.calls.length]).toEqual([2.5, 1]);
  });

  it('fires in the order of time and then of creation, each at its own due time', () => {
    const clock = new ManualClock();
    const log = [];
    const note = (name) => () => log.push(`${name}@${clock.now()}`);
    clock.after(20, note('a'));
    clock.every(10, note('b'));
    clock.after(20, note('c'));
    clock.after(5, () => clock.after(15, note('d')));
    clock.after(26, note('late'));
    clock.after(Infinity, note('never'));
    clock.advance(25);
    expect(log).toEqual(['b@10', 'a@20', 'b@20', 'c@20', 'd@20']);
    expect(clock.now()).toBe(25);
  });

  it('repeats without drift', () => {
    const clock = new ManualClock();
    const times = [];
    clock.every(0.1, () => times.push(clock.now()));
    for (let i = 0; i < 143; i++) clock.advance(0.7);
    expect(times.slice(0, 1000)).toEqual(range(1000).map((i) => (i + 1) * 0.1));
  });

  it('cancels from outside, from the timer itself, and from one that is due with it', () => {
    const clock = new ManualClock();
    const log = [];
    clock.after(1, () => log.push('outside'))();
    const stopSelf = clock.every(2, () => log.push('self') && stopSelf());
    clock.after(3, () => stopOther());
    const stopOther = clock.after(3, () => log.push('other'));
    clock.advance(10);
    expect(log).toEqual(['self']);
  });

  it('fires the rest when one throws, and then throws its error', () => {
    const clock = new ManualClock();
    const errors = [new Error('first'), new Error('second')];
    const fn = vi.fn();
    clock.every(10, throwing(errors[0]));
    clock.after(11, fn);
    clock.after(21, throwing(errors[1]));
    expect(() => clock.advance(15)).toThrow(errors[0]);
    expect([clock.now(), fn.mock.calls.length]).toEqual([15, 1]);
    expect(() => clock.advance(10)).toThrow(
      expect.objectContaining({ name: 'AggregateError', errors }),
    );
  });

  it('refuses an advance from one of its own timers, and goes on working', () => {
    const clock = new ManualClock();
    clock.after(1, () => clock.advance(100));
    expect(() => clock.advance(2)).toThrow('Call it from the loop');
    clock.advance(1);
    expect(clock.now()).toBe(3);
  });

  it('agrees with a model that counts off each millisecond', () => {
    const step = fc.tuple(
      fc.constantFrom('after', 'every', 'cancel', 'cancel', 'advance'),
      fc.nat(12),
    );
    const property = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const clock = new ManualClock();
      const [timers, fired, expected] = [[], [], []];
      let now = 0;
      for (const [kind, n] of steps) {
        if (kind === 'advance') {
          clock.advance(n);
          for (const end = now + n; now < end; ) {
            now++;
            for (const timer of timers.filter(({ due }) => due === now)) {
              expected.push([timer.id, now]);
              timer.due += timer.period;
            }
          }
        } else if (kind !== 'cancel') {
          const id = timers.length;
          const cancel = clock[kind](n + 1, () => fired.push([id, clock.now()]));
          timers.push({ id, cancel, due: now + n + 1, period: kind === 'every' ? n + 1 : 0 });
        } else if (timers.length > 0) {
          const timer = timers[n % timers.length];
          timer.cancel();
          timer.due = -1;
        }
      }
      expect(fired).toEqual(expected);
    });
    fc.assert(property, { seed: 13, numRuns: 200 });
  });

  it('releases the callbacks of cancelled timers without an advance', async () => {
    const clock = new ManualClock();
    const fn = vi.fn();
    clock.after(5, fn);
    const refs = range(1000).map((n) => {
      const callback = () => fn(n);
      clock.after(1e9, callback)();
      return new WeakRef(callback);
    });
    expect(await survivors(refs)).toBeLessThan(5);
    clock.advance(1e9);
    expect(fn).toHaveBeenCalledTimes(1);
  });

  it.each([
    ...[-1, Number.NaN, Infinity].map((ms) => ['advance', ms, RangeError]),
    ...[-1, Number.NaN].map((ms) => ['after', ms, RangeError]),
    ...[0, -1, Number.NaN, Infinity].map((ms) => ['every', ms, RangeError]),
    ...['advance', 'after', 'every'].flatMap((name) => [
      [name, '5', TypeError],
      [name, undefined, TypeError],
    ]),
  ])('refuses %s(%o), and is left as it was', (name, ms, Kind) => {
    const clock = new ManualClock();
    const fn = vi.fn();
    expect(() => clock[name](ms, fn)).toThrow(Kind);
    expect(() => clock[name](ms, fn)).toThrow(new RegExp(`^ms must be .*, but got "?${ms}`));
    clock.advance(10);
    expect([clock.now(), fn.mock.calls.length]).toEqual([10, 0]);
  });

  it.each(['after', 'every'])('refuses %s without a function', (name) => {
    expect(() => new ManualClock()[name](1)).toThrow('fn must be a function, but got undefined');
  });
});

/** A queue that runs only in `drain`. `after(ms)` advances, drains, and gives what ran. */
function queueOnClock(options, handler = () => {}) {
  const clock = new ManualClock();
  const seen = [];
  const queue = new TaskQueue(
    (message, context) => {
      seen.push(message);
      return handler(message, context);
    },
    { clock, workers: 0, ...options },
  );
  function after(ms) {
    clock.advance(ms);
    queue.drain();
    return seen.splice(0);
  }
  return { clock, queue, after, send: queue.tryPush.bind(queue) };
}

function busOnClock() {
  const clock = new ManualClock();
  const bus = new EventBus({ clock });
  const seen = [];
  bus.on('note', ({ value }) => seen.push(value));
  function after(ms) {
    clock.advance(ms);
    bus.flush();
    return seen.splice(0);
  }
  return { bus, after, send: (value, options) => bus.post({ type: 'note', value }, options) };
}

describe.each([
  ['tryPush', queueOnClock],
  ['tryPush into a CircularBuffer', () => queueOnClock({ container: new CircularBuffer(4) })],
  ['post', busOnClock],
])('a delay on %s', (_, setUp) => {
  it('follows the clock, sets no real timer, and is there for the very next call', () => {
    vi.useFakeTimers();
    const { send, after } = setUp();
    send('late', { delay: 100 });
    send('now', { delay: 0 });
    send('plain', {});
    expect(vi.getTimerCount()).toBe(0);
    vi.advanceTimersByTime(1000);
    expect([after(0), after(99), after(1), after(100)]).toEqual([
      ['now', 'plain'],
      [],
      ['late'],
      [],
    ]);
  });

  it('gives a message that is due its original place', () => {
    const { send, after } = setUp();
    send('a');
    send('b', { delay: 20 });
    send('c', { delay: 10 });
    send('d');
    expect(after(20)).toEqual(['a', 'b', 'c', 'd']);
  });

  it.each([-1, Number.NaN, Infinity, '5', null])('refuses %o at the call', (delay) => {
    const { send, after } = setUp();
    expect(() => send('a', { delay })).toThrow(new RegExp(`^delay must be .*, but got "?${delay}`));
    expect(after(1000)).toEqual([]);
  });
});

describe('the options of tryPush and post', () => {
  it('take a priority beside the delay', () => {
    const { send, after } = queueOnClock({ container: new PriorityHeap() });
    send('low', { priority: 1 });
    send('high', { priority: 9, delay: 5 });
    send('middle', { priority: 5 });
    expect(after(5)).toEqual(['high', 'middle', 'low']);
    expect(() => send('bad', { priority: Number.NaN })).toThrow('but got NaN');
    expect(() => queueOnClock().send('bad', { priority: 1 })).toThrow(/priority/i);
  });

  it('count a delayed message against maxSize, and keep none that was refused', () => {
    const { queue, send, after } = queueOnClock({ maxSize: 1 });
    expect([send('a', { delay: 5 }), send('b', { delay: 1 }), queue.size]).toEqual([
      true,
      false,
      1,
    ]);
    expect(after(5)).toEqual(['a']);
  });

  it.each([
    ['an array', (messages) => messages],
    ['a Set', (messages) => new Set(messages)],
  ])('are not mistaken for what forEach of %s passes', (_, collect) => {
    const messages = range(2).map((value) => ({ type: 'note', value, delay: 50 }));
    const { queue, after: drained } = queueOnClock();
    const { bus, after: flushed } = busOnClock();
    collect(messages).forEach(queue.tryPush, queue);
    collect(messages).forEach(bus.post, bus);
    expect([drained(0), flushed(0)]).toEqual([messages, [0, 1]]);
  });

  it('follow real time without a clock', () => {
    vi.useFakeTimers();
    const queue = new TaskQueue(() => {}, { workers: 0 });
    const bus = new EventBus();
    queue.tryPush('a', { delay: 100 });
    bus.post({ type: 'a' }, { delay: 100 });
    vi.advanceTimersByTime(90);
    expect([queue.drain(), bus.flush()]).toEqual([0, 0]);
    vi.advanceTimersByTime(10);
    expect([queue.drain(), bus.flush()]).toEqual([1, 1]);
  });
});

describe('the option clock', () => {
  it('lets a delayed message be cancelled', () => {
    const { queue, send, after } = queueOnClock();
    send('a', { delay: 5 });
    send('b', { delay: 5 });
    expect(queue.cancel((message) => message === 'a')).toEqual(['a']);
    expect(after(5)).toEqual(['b']);
  });

  it('leaves a follow-up for the next drain, although a delayed message waits', () => {
    const { send, after } = queueOnClock({}, (message) => message === 'a' && send('follow-up'));
    send('a');
    expect([after(0), after(0)]).toEqual([['a'], ['follow-up']]);
    send('timer', { delay: 100 });
    send('a');
    expect(after(0)).toEqual(['a']);
  });

  it.each([
    ['rateLimit', { rateLimit: { count: 2, per: 100 } }],
    ['perType', { perType: { a: { rateLimit: { count: 2, per: 100 } } } }],
  ])('times the window of %s', (_, options) => {
    vi.useFakeTimers();
    const clock = new ManualClock();
    const queue = new TaskQueue({ a() {} }, { clock, workers: 0, ...options });
    for (let i = 0; i < 5; i++) queue.tryPush({ type: 'a' });
    const counts = [0, 99, 1, 100].map((ms) => {
      clock.advance(ms);
      const count = queue.drain();
      expect(vi.getTimerCount()).toBe(0);
      return count;
    });
    expect(counts).toEqual([2, 0, 2, 1]);
  });

  it('times the backoff of retry, and the events', () => {
    vi.useFakeTimers();
    const retry = { attempts: 2, backoff: () => 50 };
    const { clock, queue, send, after } = queueOnClock({ retry }, (_, { attempt }) => {
      if (attempt === 1) throw new Error('Not yet.');
      clock.advance(7);
    });
    const events = [];
    queue.observe((event) => events.push(event));
    send('a');
    expect([after(30), after(49)]).toEqual([['a'], []]);
    expect(vi.getTimerCount()).toBe(0);
    expect(after(1)).toEqual(['a']);
    expect(events).toMatchObject([
      { type: 'accepted' },
      { type: 'started', waited: 30 },
      { type: 'retrying', delay: 50 },
      { type: 'started', waited: 50 },
      { type: 'completed', ran: 7 },
    ]);
  });

  it('wakes workers, which start after advance has returned', async () => {
    const { clock, queue } = queueOnClock({ workers: 1 }, () => clock.now());
    const result = queue.submit('a', { delay: 10 });
    await turn();
    expect(queue.size).toBe(1);
    clock.advance(25);
    expect(await result).toBe(25);
  });

  it('times the delay on a ThreadQueue', async () => {
    const clock = new ManualClock();
    const { queue } = onThreads({ clock, workers: 1 });
    const late = queue.submit({ type: 'where' }, { delay: 3_600_000 });
    await queue.submit({ type: 'where' });
    expect(queue.size).toBe(1);
    clock.advance(3_600_000);
    expect(await late).toMatchObject({ workerId: 0 });
  });

  it('leaves timeout in real time', async () => {
    vi.useFakeTimers();
    const { clock, queue } = queueOnClock();
    const failed = vi.fn();
    queue.submit('a', { timeout: 100 }).catch(failed);
    clock.advance(1000);
    await turn();
    expect(failed).not.toHaveBeenCalled();
    await vi.advanceTimersByTimeAsync(100);
    expect(failed.mock.calls).toMatchObject([[{ name: 'TimeoutError' }]]);
  });

  it('leaves budgetMs in real time', () => {
    vi.useFakeTimers();
    const { clock, queue } = queueOnClock({}, () => {
      clock.advance(1000);
      vi.advanceTimersByTime(1);
    });
    range(10).forEach(queue.tryPush, queue);
    expect(queue.drain({ budgetMs: 3 })).toBe(3);
  });

  it('leaves no garbage for each message of a steady frame', async () => {
    const script = `
      import { CircularBuffer, ManualClock, TaskQueue } from 'typed-task-queue';
      const clock = new ManualClock();
      const queue = new TaskQueue({ a() {} }, { clock, workers: 0, container: new CircularBuffer(512) });
      const message = { type: 'a' };
      let ran = 0;
      clock.every(16, () => {
        for (let i = 0; i < 500; i++) queue.tryPush(message);
        ran += queue.drain();
      });
      clock.advance(16 * 400);
      gc();
      const before = process.memoryUsage().heapUsed;
      ran = 0;
      for (let i = 0; i < 400; i++) clock.advance(16);
      console.log((process.memoryUsage().heapUsed - before) / ran);`;
    // The young generation is so large that no collection could hide what was allocated.
    const flags = ['--expose-gc', '--min-semi-space-size=128', '--max-semi-space-size=128'];
    const { stdout } = await run(process.execPath, [...flags, '--input-type=module', '-e', script]);
    // The smallest object has 12 bytes. What is left is the compiler's.
    expect(Number.parseFloat(stdout)).toBeLessThan(6);
  });

  it.each([null, 5, {}, Date, ManualClock])('refuses %o', (clock) => {
    const text = 'clock must be like new ManualClock(), but got';
    expect(() => new TaskQueue(() => {}, { clock })).toThrow(text);
    expect(() => new EventBus({ clock })).toThrow(text);
  });
});

it('loses no step of a sixtieth of a second to rounding', () => {
  const clock = new ManualClock();
  let steps = 0;
  clock.every(1000 / 60, () => steps++);
  clock.advance(1000);
  expect(steps).toBe(60);
  const counts = range(10_000).map(() => {
    clock.advance(1000 / 60);
    return steps;
  });
  expect(counts).toEqual(range(10_000).map((frame) => 61 + frame));
});
