import { getEventListeners } from 'node:events';
import { expect, it } from 'vitest';
import { EventBus, P } from '../../src/bus/index.js';
import { QueueFullError } from '../../src/index.js';
import { pipeline } from '../../src/pipeline/index.js';
import { range } from '../support/tools.js';

function setUp(options, which = 'number') {
  const errors = [];
  const bus = new EventBus({ onError: (error, message) => errors.push({ error, message }) });
  const stream = bus.stream(which, options);
  const emit = (messages) => messages.map((message) => bus.emit(message));
  return { errors, stream, emit };
}

const read = (stream, count) => pipeline(stream).take(count).toArray();

it('holds the matching messages from the call on, before the loop starts', async () => {
  const { stream, emit } = setUp();
  emit([1, 'no', 2]);
  const items = read(stream, 3);
  emit([3]);
  expect(await items).toEqual([1, 2, 3]);
});

it('holds 1,024 by default, and gives onError each message past that', async () => {
  const { stream, emit, errors } = setUp();
  emit(range(1026));
  expect(errors.map(({ message }) => message)).toEqual([1024, 1025]);
  expect(errors[0].error).toBeInstanceOf(QueueFullError);
  expect(errors[0].error).toMatchObject({ item: 1024, message: expect.stringMatching(/maxSize/) });
  await stream.next();
  emit([-1]);
  expect(await read(stream, 1024)).toEqual([...range(1024).slice(1), -1]);
});

it.each([
  ['drop-oldest', [2, 3], [0, 1]],
  ['drop-incoming', [0, 1], [2, 3]],
])('tells onDrop what %s discards', async (overflow, kept, lost) => {
  const dropped = [];
  const { stream, emit, errors } = setUp({ maxSize: 2, overflow, onDrop: (n) => dropped.push(n) });
  emit(range(4));
  expect([await read(stream, 2), dropped, errors]).toEqual([kept, lost, []]);
});

it("gives a failure of onDrop to the bus's onError", () => {
  const onDrop = () => {
    throw 'failed';
  };
  const { emit, errors } = setUp({ maxSize: 1, overflow: 'drop-oldest', onDrop });
  emit([1, 2]);
  expect(errors).toEqual([{ error: 'failed', message: 1 }]);
});

it('unsubscribes when the loop is left', async () => {
  const tried = [];
  const { signal } = new AbortController();
  const { stream, emit } = setUp(
    { signal },
    P.when((n) => tried.push(n)),
  );
  emit([1, 2]);
  for await (const _ of stream) break;
  emit([3]);
  expect(tried).toEqual([1, 2]);
  expect(await stream.next()).toEqual({ done: true, value: undefined });
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

it('ends a pending read on return, and rejects it on abort', async () => {
  const stop = new AbortController();
  const { stream } = setUp();
  const pending = [stream.next(), setUp({ signal: stop.signal }).stream.next()];
  stream.return();
  stop.abort('stop');
  expect(await Promise.allSettled(pending)).toMatchObject([
    { value: { done: true } },
    { reason: 'stop' },
  ]);
});

it.each([
  [{ overflow: 'block' }, 'emit cannot wait for room'],
  [{ maxSize: 0 }, 'maxSize must be'],
  [{ onDrop: true }, 'onDrop must be a function'],
  [{ size: 1 }, 'but got "size"'],
])('refuses the options %j', (options, text) => {
  expect(() => setUp(options)).toThrow(text);
});
