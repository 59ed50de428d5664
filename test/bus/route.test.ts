import fc from 'fast-check';
import { match } from 'ts-pattern';
import { expect, it } from 'vitest';
import { EventBus, P, route } from '../../src/bus/index.js';
import {
  BlockingQueue,
  createQueue,
  Deque,
  ManualClock,
  Semaphore,
  UnknownMessageError,
} from '../../src/index.js';

it('takes the first match, whether or not its pattern names a type', () => {
  const handle = route()
    .with({ type: 'hit', damage: 0 }, () => 'miss')
    .with({ urgent: true }, () => 'urgent')
    .with({ type: 'hit' }, () => 'hit')
    .otherwise(({ type }) => `other ${type}`);
  const messages = [
    { type: 'hit', damage: 0, urgent: true },
    { type: 'hit', urgent: true },
    { type: 'hit' },
    { type: 'chat', urgent: true },
    { type: 'constructor' },
  ];
  expect(messages.map(handle)).toEqual(['miss', 'urgent', 'hit', 'urgent', 'other constructor']);
});

it('tries a message only against the patterns of its own type', () => {
  const tried = [];
  const spy = (kind) => ({ n: P.when(() => !tried.push(kind)), kind });
  const handle = route({ discriminant: 'kind' })
    .with(spy('a'), () => {})
    .with(spy('b'), () => {})
    .otherwise(() => {});
  handle({ kind: 'b', n: 1 });
  expect(tried).toEqual(['b']);
});

it('leaves a list as it was when a route is added to it', () => {
  const base = route().with(1, () => 'one');
  base.with(2, () => 'two');
  expect([1, 2].map(base.otherwise(() => 'other'))).toEqual(['one', 'other']);
});

it('gives the handler the whole message when the pattern selects', () => {
  const handle = route()
    .with({ x: P.select() }, (message) => message)
    .exhaustive();
  expect(handle({ x: 1 })).toEqual({ x: 1 });
});

it('runs in a queue, with its context, and fails a message that has no route', async () => {
  const queue = createQueue(
    route()
      .with({ type: 'outer' }, (_, { submit }) => submit({ type: 'inner' }))
      .with({ type: 'inner' }, (_) => 42)
      .exhaustive(),
  );
  expect(await queue.submit({ type: 'outer' })).toBe(42);
  const error = await queue.submit({ type: 'jump' }).catch((reason) => reason);
  expect(error).toBeInstanceOf(UnknownMessageError);
  expect(error.item).toEqual({ type: 'jump' });
  expect(error.message).toContain('No route matches this message of type "jump"');
});

it('gives each message a context of its own when a handler takes one', async () => {
  const queue = createQueue(route().otherwise((_, context) => context));
  expect(await queue.submit(1)).not.toBe(await queue.submit(2));
});

it('chooses what a ts-pattern match chooses, for random patterns and messages', () => {
  const literal = fc.constantFrom('a', 'b', 'string', 1, 2, NaN, true, null, undefined);
  const matcher = fc.constantFrom(P._, P.string, P.nullish, P.number.gt(1), P.array(P.number));
  const fields = (each) => fc.record({ type: each, x: each }, { requiredKeys: [] });
  const { pattern, value } = fc.letrec((tie) => ({
    pattern: fc.oneof(
      { maxDepth: 2 },
      fc.oneof(literal, literal, matcher),
      { weight: 4, arbitrary: fields(tie('pattern')) },
      fc.array(tie('pattern'), { maxLength: 2 }),
      tie('pattern').map((inner) => P.optional(inner)),
      tie('pattern').map((inner) => P.not(inner)),
    ),
    value: fc.oneof(
      { maxDepth: 2 },
      literal,
      { weight: 2, arbitrary: fields(tie('value')) },
      fc.array(tie('value'), { maxLength: 2 }),
    ),
  }));
  const typed = (each) => fc.oneof(each, fc.record({ type: literal, x: each }));
  const choose = (start, patterns) =>
    patterns.reduce((list, each, index) => list.with(each, () => index), start).otherwise(() => -1);
  const agrees = (patterns, values) => {
    const expected = values.map((each) => choose(match(each), patterns));
    expect(values.map(choose(route(), patterns))).toEqual(expected);
  };
  const values = fc.array(typed(value), { minLength: 20 });
  fc.assert(fc.property(fc.array(typed(pattern)), values, agrees), { seed: 4, numRuns: 500 });
});

const cyclic = {};
cyclic.self = cyclic;

it.each([
  [{ a: { b: () => true } }, 'pattern.a.b must be a pattern (wrap a predicate in P.when)'],
  [{ text: /x/ }, 'use P.string.regex'],
  [[new Date()], 'pattern.0 must be a pattern (in place of this Date'],
  [new Map(), 'in place of this Map'],
  [cyclic, 'pattern.self must be a pattern that does not contain itself'],
  [[...P.array(), ...P.array()], 'The number of ...P.array() in pattern must be at most 1'],
])('refuses an invalid pattern at the call: %#', (pattern, text) => {
  expect(() => route().with(pattern, () => {})).toThrow(text);
});

it('refuses a handler that is not a function, and a bad option', () => {
  expect(() => route().with(1, 2)).toThrow('handler must be a function, but got 2.');
  expect(() => route().otherwise()).toThrow('handler must be a function');
  expect(() => route({ discriminant: 1 })).toThrow('discriminant must be');
});

it('refuses a guard in the place of the handler', () => {
  const guard = () => true;
  expect(() => route().with(1, guard, () => {})).toThrow('P.when');
});

it.each([
  ['TaskQueue', () => createQueue(() => {})],
  ['BlockingQueue', () => new BlockingQueue()],
  ['EventBus', () => new EventBus()],
  ['ManualClock', () => new ManualClock()],
  ['Deque', () => new Deque()],
  ['Semaphore', () => new Semaphore(1)],
])('accepts a pattern that holds a %s, like any other instance of a class', (_, create) => {
  const owner = create();
  const matches = route()
    .with({ owner }, () => true)
    .otherwise(() => false);
  expect([matches({ owner }), matches({ owner: 1 })]).toEqual([true, false]);
});
