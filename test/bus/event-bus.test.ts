import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { EventBus, P } from '../../src/bus/index.js';
import { TimeoutError } from '../../src/index.js';
import { range, survivors, track, turn } from '../support/tools.js';

const move = (x = 0) => ({ type: 'move', x });
const chat = { type: 'chat', text: 'hi' };

function setUp(options = {}) {
  const errors = [];
  const heard = [];
  const bus = new EventBus({ onError: (...failure) => errors.push(failure), ...options });
  return { bus, errors, heard, hear: (name) => () => heard.push(name) };
}

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

// A bus whose listeners have stayed the same for a while delivers through a router.
describe.each([
  ['just after a change of listeners', () => {}],
  ['once the listeners are steady', (bus) => range(50).map(() => bus.emit({ type: 'other' }))],
])('emit, %s', (_, prepare) => {
  it('calls the listeners of the type with the message alone', () => {
    const { bus, heard } = setUp();
    bus.on('move', (...given) => heard.push(given));
    bus.on('chat', () => heard.push('chat'));
    prepare(bus);
    bus.emit(move(1));
    expect(heard).toStrictEqual([[move(1)]]);
  });

  it('keeps the order of subscription across types, patterns and wildcards', () => {
    const { bus, heard, hear } = setUp();
    bus.on('move', hear(1));
    bus.on(P._, hear(2));
    bus.on({ type: 'move', x: 1 }, hear(3));
    bus.on({ x: P.number }, hear(4));
    bus.on({ type: 'move', x: 2 }, hear('never'));
    bus.on('move', hear(5));
    prepare(bus);
    heard.length = 0;
    bus.emit(move(1));
    bus.emit(chat);
    expect(heard).toEqual([1, 2, 3, 4, 5, 2]);
  });

  it('does not try a message against the patterns of another type', () => {
    const { bus, heard } = setUp();
    bus.on({ x: P.when((x) => heard.push(x)), type: 'move' }, () => {});
    prepare(bus);
    bus.emit({ type: 'hit', x: 1 });
    bus.emit(move(2));
    expect(heard).toEqual([2]);
  });

  it('delivers what a listener emits after the current message has reached everyone', () => {
    const { bus, heard } = setUp();
    bus.on('move', ({ x }) => x === 0 && [bus.emit(move(1)), bus.emit(move(2))]);
    bus.on('move', ({ x }) => heard.push(x));
    prepare(bus);
    bus.emit(move(0));
    expect(heard).toEqual([0, 1, 2]);
  });

  it('uses no stack for a long chain of emits', () => {
    const { bus, errors } = setUp();
    let last;
    bus.on('move', ({ x }) => {
      last = x;
      if (x < 200_000) bus.emit(move(x + 1));
    });
    prepare(bus);
    bus.emit(move());
    expect([last, errors]).toEqual([200_000, []]);
  });

  it('does not call a listener that an earlier one removed', () => {
    const { bus, heard, hear } = setUp();
    bus.on('move', () => off());
    const off = bus.on({ x: P.when(hear('guard')) }, hear('removed'));
    bus.on('move', hear('kept'));
    prepare(bus);
    bus.emit(move());
    expect(heard).toEqual(['kept']);
  });

  it('starts a listener that is added during an emit at the next message', () => {
    const { bus, heard } = setUp();
    bus.once('move', () => bus.on('move', ({ x }) => heard.push(x)));
    prepare(bus);
    bus.emit(move(1));
    bus.emit(move(2));
    expect(heard).toEqual([2]);
  });

  it('reports each failure of a listener or a guard, and stops no other', async () => {
    const { bus, errors, heard, hear } = setUp();
    const fail = (text) => () => {
      throw text;
    };
    bus.on('move', fail('first'));
    bus.on('move', () => Promise.reject('async'));
    bus.on({ x: P.when(fail('guard')) }, hear('never'));
    bus.on('move', fail('second'));
    bus.on('move', hear('last'));
    bus.on('chat', fail('alone'));
    prepare(bus);
    bus.emit(move());
    bus.emit(chat);
    await turn();
    expect(heard).toEqual(['last']);
    expect(errors).toEqual([
      ['first', move()],
      ['guard', move()],
      ['second', move()],
      ['alone', chat],
      ['async', move()],
    ]);
  });

  it("reports the rejection of a type's only listener", async () => {
    const { bus, errors } = setUp();
    bus.on('chat', () => Promise.reject('late'));
    prepare(bus);
    bus.emit(chat);
    await turn();
    expect(errors).toEqual([['late', chat]]);
  });

  it.each(['constructor', '__proto__', '', 7])('routes the type %j like any other', (kind) => {
    const { bus, heard } = setUp({ discriminant: 'kind' });
    bus.on(kind, (message) => heard.push(message));
    prepare(bus);
    for (const other of ['toString', '7', kind]) bus.emit({ kind: other });
    expect(heard).toEqual([{ kind }]);
  });

  it('routes primitives by typeof, and gives a wildcard every value', () => {
    const { bus, heard } = setUp();
    const all = [];
    bus.on('number', (n) => heard.push(n));
    bus.on(P._, (message) => all.push(message));
    prepare(bus);
    for (const message of [0, '', null, undefined]) bus.emit(message);
    expect([heard, all.slice(-4)]).toEqual([[0], [0, '', null, undefined]]);
  });
});

describe('subscriptions', () => {
  it('counts one function twice if it is subscribed twice, and unsubscribes each alone', () => {
    const { bus, heard, hear } = setUp();
    const listener = hear('x');
    const off = bus.on('move', listener);
    bus.on('move', listener);
    bus.emit(move());
    off();
    off();
    bus.emit(move());
    expect(heard).toHaveLength(3);
  });

  it('spends a once on the first match, even if the listener throws', () => {
    const { bus, errors } = setUp();
    bus.once({ x: 2 }, () => {
      throw 'failed';
    });
    for (const x of [1, 2, 2]) bus.emit(move(x));
    expect(errors).toEqual([['failed', move(2)]]);
  });

  it('unsubscribes on abort, and does not subscribe after it', () => {
    const { bus, heard, hear } = setUp();
    const stop = new AbortController();
    bus.on('move', hear('before'), { signal: stop.signal });
    bus.emit(move());
    stop.abort();
    bus.on('move', hear('after'), { signal: stop.signal });
    bus.emit(move());
    expect(heard).toEqual(['before']);
  });

  it('puts one listener on a signal that 10,000 share, and leaves none', () => {
    const { bus, heard, hear } = setUp();
    const { signal } = new AbortController();
    for (const n of range(10_000)) bus.once('move', hear(n), { signal });
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    bus.emit(move());
    expect(heard).toEqual(range(10_000));
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });

  it('keeps no removed listener and no delivered message', async () => {
    const { bus } = setUp();
    const use = (which) => {
      const listener = () => {};
      const off = bus.on(which, listener);
      const messages = range(50).map(move);
      for (const message of messages) bus.post(message);
      bus.flush();
      off();
      return [listener, ...messages].map((each) => new WeakRef(each));
    };
    expect(await survivors([...use('move'), ...use(P._)])).toBe(0);
    expect(bus.flush()).toBe(0);
  });

  it('logs a failure when there is no onError, and goes on if onError throws', () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const fail = () => {
      throw 'failed';
    };
    for (const onError of [undefined, fail]) {
      const { bus, heard, hear } = setUp({ onError });
      bus.on('move', fail);
      bus.on('move', hear('next'));
      bus.emit(move());
      expect(heard).toEqual(['next']);
    }
    expect(log).toHaveBeenCalledTimes(2);
  });

  it('agrees with a plain list of listeners under random changes', () => {
    const type = fc.constantFrom(...'abcdef');
    const step = fc.oneof(
      fc.record({ on: fc.oneof(type, fc.constant('*')) }),
      fc.record({ off: fc.nat() }),
      fc.record({ emit: type, times: fc.constantFrom(1, 30) }),
    );
    const agrees = (steps) => {
      const { bus, heard, hear } = setUp();
      const list = [];
      const expected = [];
      for (const [id, { on, off, emit, times = 0 }] of steps.entries()) {
        if (on) list.push({ id, on, remove: bus.on(on === '*' ? P._ : on, hear(id)) });
        if (off !== undefined) list.splice(off % list.length, 1)[0]?.remove();
        for (const _ of range(times)) {
          bus.emit({ type: emit });
          for (const each of list) if (each.on === '*' || each.on === emit) expected.push(each.id);
        }
      }
      expect(heard).toEqual(expected);
    };
    fc.assert(fc.property(fc.array(step, { maxLength: 60, size: 'max' }), agrees), { seed: 4 });
  });
});

describe('post and flush', () => {
  it('delivers at the flush, in order, to whoever listens then', () => {
    const { bus, heard } = setUp();
    for (const x of range(3)) bus.post(move(x));
    bus.on('move', ({ x }) => heard.push(x));
    expect([bus.flush({ maxMessages: 2 }), ...heard]).toEqual([2, 0, 1]);
    expect([bus.flush(), ...heard]).toEqual([1, 0, 1, 2]);
  });

  it('never delivers by itself, and leaves what listeners post for the next flush', async () => {
    const { bus, heard } = setUp();
    bus.on('move', ({ x }) => [heard.push(x), bus.post(move(x + 1))]);
    bus.post(move());
    bus.flush();
    await turn();
    expect(heard).toEqual([0]);
    bus.flush();
    expect(heard).toEqual([0, 1]);
  });

  it('stops when the budget is spent', () => {
    vi.useFakeTimers();
    const { bus } = setUp();
    bus.on('move', () => vi.advanceTimersByTime(2));
    for (const x of range(10)) bus.post(move(x));
    expect([bus.flush({ budgetMs: 5 }), bus.flush({ budgetMs: 0 }), bus.flush()]).toEqual([
      3, 1, 6,
    ]);
  });

  it('lets the current message finish when a listener flushes', () => {
    const { bus, heard } = setUp();
    bus.on('chat', () => bus.flush());
    bus.on(P._, ({ type }) => heard.push(type));
    bus.post(move());
    bus.emit(chat);
    expect(heard).toEqual(['chat', 'move']);
  });
});

describe('waitFor', () => {
  it('resolves with the next match, from within the call', async () => {
    const { bus } = setUp();
    bus.emit(move(5));
    const next = bus.waitFor({ type: 'move', x: P.number.gt(1) });
    for (const x of [1, 2, 3]) bus.emit(move(x));
    expect(await next).toEqual(move(2));
  });

  it('unsubscribes on a timeout or an abort, and leaves no timer after a match', async () => {
    vi.useFakeTimers();
    const { bus, heard, hear } = setUp();
    const stop = new AbortController();
    const spy = { x: P.when(hear('tried')) };
    const timed = track(bus.waitFor(spy, { timeout: 10 }));
    const aborted = track(bus.waitFor(spy, { signal: stop.signal }));
    const matched = bus.waitFor('move', { timeout: 1000 });
    stop.abort('stop');
    await vi.advanceTimersByTimeAsync(10);
    bus.emit(move());
    expect(timed.value).toBeInstanceOf(TimeoutError);
    expect(aborted).toMatchObject({ state: 'rejected', value: 'stop' });
    expect([await matched, heard, vi.getTimerCount()]).toEqual([move(), [], 0]);
    await expect(bus.waitFor('move', { signal: stop.signal })).rejects.toBe('stop');
  });
});

describe('bad input', () => {
  const bus = new EventBus();
  const listener = () => {};

  it.each([
    [() => bus.on('move'), 'listener must be a function, but got undefined.'],
    [() => bus.once('move', 'log'), 'listener must be a function, but got "log".'],
    [() => bus.on(undefined, listener), 'must be a type or a pattern, but got undefined.'],
    [() => bus.on(listener, listener), 'wrap a predicate in P.when'],
    [() => bus.stream({ text: /hi/ }), 'pattern.text must be a pattern (in place of this RegExp'],
    [() => bus.on('move', listener, { signal: 1 }), 'signal must be an AbortSignal, but got 1.'],
    [() => bus.on('move', listener, { once: true }), 'one of signal, but got "once".'],
    [() => bus.on('move', listener, new AbortController().signal), 'signal'],
    [() => bus.flush({ maxMessages: -1 }), 'maxMessages must be'],
    [() => new EventBus({ onError: 1 }), 'onError must be a function'],
    [() => new EventBus({ discriminant: 1 }), 'discriminant must be a property name'],
    [() => new EventBus({ workers: 1 }), 'but got "workers".'],
  ])('is refused at the call: %#', (call, text) => {
    expect(call).toThrow(text);
  });

  it('rejects a waitFor', async () => {
    await expect(bus.waitFor(null)).rejects.toThrow('a type or a pattern, but got null.');
  });
});
