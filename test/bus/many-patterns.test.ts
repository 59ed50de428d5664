import fc from 'fast-check';
import { isMatching } from 'ts-pattern';
import { expect, it } from 'vitest';
import { P } from '../../src/bus/index.js';
import { range } from '../support/tools.js';
import { setUp } from './fixtures/set-up.js';

it.each([
  ['a type and an id', (id) => ({ type: 'reply', id })],
  ['a shared literal before the id', (id) => ({ type: 'reply', ok: true, id })],
  ['a list of types', (id) => ({ type: P.union('reply', 'error'), id })],
  ['no type', (id) => ({ id })],
])('finds one of 1,000 waits by %s without trying the others', async (_, patternOf) => {
  const { bus } = setUp();
  let tries = 0;
  const counted = P.when(() => ++tries);
  const waits = range(1000).map((id) => bus.waitFor({ counted, ...patternOf(id) }));
  const reply = { type: 'reply', ok: true, id: 900, counted: 1 };
  bus.emit(reply);
  expect(await waits[900]).toBe(reply);
  expect(tries).toBeLessThan(12);
  expect(bus.listenerCount('reply')).toBe(999);
});

it('reports a getter that throws, and still calls the other listeners', () => {
  const { bus, errors, heard, hear } = setUp();
  for (const _ of range(10)) bus.on('a', hear);
  bus.on({ type: 'a', id: 1 }, hear);
  bus.emit({
    type: 'a',
    get id() {
      throw new Error('unreadable');
    },
  });
  expect([heard.length, errors.map(([error]) => error.message)]).toEqual([10, ['unreadable']]);
});

it('calls the same listeners in the same order as a list that is tested one by one', () => {
  const value = fc.constantFrom(0, -0, 1, 2, '1', Number.NaN, null, undefined);
  const fields = (type) => fc.record({ type, id: value, to: value }, { requiredKeys: [] });
  const pattern = fields(fc.constantFrom('a', 'a', 'b', P.union('a', 'c'), P.not('a')));
  const message = fields(fc.constantFrom('a', 'a', 'b', 'c'));
  /** What a listener does when it is called. */
  const effect = fc.oneof(
    { weight: 4, arbitrary: fc.constant({}) },
    fc.record({ removes: fc.nat(60) }),
    fc.record({ adds: pattern }),
    fc.record({ setsId: value }),
  );
  const listeners = fc.array(fc.tuple(pattern, effect), { minLength: 30, maxLength: 60 });

  function play({ on, emit }, listeners, messages) {
    const [calls, stops] = [[], []];
    function add(pattern, effect) {
      const index = stops.length;
      stops[index] = on(pattern, (message) => {
        calls.push(index);
        stops[effect.removes]?.();
        if (effect.adds && stops.length < 80) add(effect.adds, {});
        if ('setsId' in effect) message.id = effect.setsId;
      });
    }
    for (const [pattern, effect] of listeners) add(pattern, effect);
    for (const message of messages) emit({ ...message });
    return calls;
  }
  function createModel() {
    const all = new Set();
    return {
      on(pattern, listener) {
        const entry = { pattern, listener };
        all.add(entry);
        return () => all.delete(entry);
      },
      emit(message) {
        for (const entry of [...all])
          if (all.has(entry) && isMatching(entry.pattern, message)) entry.listener(message);
      },
    };
  }
  const messages = fc.array(message, { minLength: 60, maxLength: 60 });
  const agrees = (...game) => {
    const { bus, errors } = setUp();
    const real = { on: bus.on.bind(bus), emit: bus.emit.bind(bus) };
    expect([play(real, ...game), errors]).toEqual([play(createModel(), ...game), []]);
  };
  fc.assert(fc.property(listeners, messages, agrees), { seed: 6, numRuns: 100 });
});
