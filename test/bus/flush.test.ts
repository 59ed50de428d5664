import { afterEach, describe, expect, it, vi } from 'vitest';
import { EventBus, P } from '../../src/bus/index.js';
import { ManualClock } from '../../src/index.js';
import { range } from '../support/tools.js';

afterEach(() => vi.useRealTimers());

describe.each([
  ['a plain bus', {}],
  ['a bus with middleware', { use: [(_, next) => next()] }],
])('a flush with a budget, called by a listener of %s', (_, options) => {
  /** 100 posted numbers, each of which takes 1 ms to deliver. */
  function setUp() {
    vi.useFakeTimers();
    const [bus, received] = [new EventBus(options), []];
    bus.on('number', (n) => {
      received.push(n);
      vi.advanceTimersByTime(1);
    });
    for (const n of range(100)) bus.post(n);
    return { bus, received };
  }

  it('stops when the budget is spent, and keeps the rest in order', () => {
    const { bus, received } = setUp();
    let returned;
    bus.on('frame', () => (returned = bus.flush({ budgetMs: 4 })));
    bus.on('frame', () => received.push('frame'));
    bus.emit({ type: 'frame' });
    expect([returned, received]).toEqual([1, ['frame', 0, 1, 2, 3]]);
    expect([bus.flush(), received]).toEqual([96, ['frame', ...range(100)]]);
  });

  it('counts the time of the messages that its listeners emit', () => {
    const { bus, received } = setUp();
    bus.on('frame', () => bus.flush({ budgetMs: 8 }));
    bus.on('number', () => bus.emit({ type: 'effect' }));
    bus.on('effect', () => vi.advanceTimersByTime(3));
    bus.emit({ type: 'frame' });
    expect(received).toEqual([0, 1]);
  });

  it('keeps to maxMessages too', () => {
    const { bus, received } = setUp();
    bus.on('frame', ({ maxMessages }) => bus.flush({ budgetMs: 4, maxMessages }));
    for (const maxMessages of [0, 2]) bus.emit({ type: 'frame', maxMessages });
    expect(received).toEqual([0, 1]);
  });

  it('leaves what is posted after the call', () => {
    const { bus, received } = setUp();
    bus.on('frame', () => [bus.flush({ budgetMs: 1000 }), bus.post(-1)]);
    bus.emit({ type: 'frame' });
    expect(received).toEqual(range(100));
  });

  it('does not overflow the stack when every message flushes', () => {
    const [bus, received] = [new EventBus(options), []];
    bus.on('number', (n) => [received.push(n), n % 2 === 0 && bus.flush({ budgetMs: Infinity })]);
    for (const n of range(20_000)) bus.post(n);
    bus.flush({ maxMessages: 1 });
    expect(received).toEqual(range(20_000));
  });
});

describe('a flush emits only what was due when it began', () => {
  function setUp(listener) {
    const [clock, received] = [new ManualClock(), []];
    const bus = new EventBus({ clock });
    bus.on(P._, (message) => [received.push(message), listener(message)]);
    return { bus, clock, received };
  }

  it('while delayed messages wait', () => {
    const { bus } = setUp((message) => bus.post(message));
    for (const _ of range(1000)) bus.post('later', { delay: 5 });
    bus.post('now');
    expect(bus.flush()).toBe(1);
  });

  it('when a listener flushes and then posts', () => {
    const { bus, received } = setUp((message) => message === 'a' && [bus.flush(), bus.post('d')]);
    for (const message of 'abc') bus.post(message);
    bus.flush();
    expect(received).toEqual([...'abc']);
    expect(bus.flush()).toBe(1);
  });

  it('when a listener advances the clock', () => {
    const { bus, clock, received } = setUp(() => clock.advance(5));
    bus.post('delayed', { delay: 5 });
    for (const message of 'ab') bus.post(message);
    expect([bus.flush(), ...received]).toEqual([2, 'a', 'b']);
    expect([bus.flush(), received.at(-1)]).toEqual([1, 'delayed']);
  });
});
