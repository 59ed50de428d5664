import { describe, expect, it } from 'vitest';
import * as library from '../../src/index.js';
import { PlainContainer } from '../contract/containers.js';

const { BlockingQueue, CircularBuffer, Deque, PriorityHeap, Stack, TaskQueue } = library;
const handler = () => {};
const custom = (fields) => Object.assign(new PlainContainer(), fields);

describe('a bad option', () => {
  it.each([
    [{ workers: -1 }, RangeError, 'workers must be a whole number from 0 to Infinity, but got -1.'],
    [{ workers: 1.5 }, RangeError, 'workers must be'],
    [{ workers: '2' }, TypeError, 'but got "2"'],
    [{ workers: null }, TypeError, 'but got null'],
    [{ maxSize: 0 }, RangeError, 'maxSize must be a whole number from 1'],
    [{ maxSize: Number.NaN }, RangeError, 'maxSize must be'],
    [
      () => ({ maxSize: 5, container: new CircularBuffer(4) }),
      RangeError,
      'from 1 to 4, but got 5',
    ],
    [{ container: Deque }, TypeError, 'container must be like new Deque(), but got a function.'],
    [{ container: null }, TypeError, 'container must be like'],
    [{ container: [] }, TypeError, 'container.peek must be a function, but got undefined.'],
    [{ container: custom({ push: 1 }) }, TypeError, 'container.push must be'],
    [{ container: custom({ shift: 1 }) }, TypeError, 'container.shift must be'],
    [{ container: custom({ clear: 1 }) }, TypeError, 'container.clear must be'],
    [{ container: custom({ items: [1] }) }, TypeError, 'container.size must be 0, but got 1.'],
    [{ container: custom({ capacity: 0 }) }, RangeError, 'container.capacity must be'],
    [
      { container: custom({ serves: 'x' }) },
      TypeError,
      'container.serves must be one of oldest, newest, priority',
    ],
    [{ onError: 'log' }, TypeError, 'onError must be a function'],
    [{ onDrop: 1 }, TypeError, 'onDrop must be a function'],
    [{ discriminant: 1 }, TypeError, 'discriminant must be a property name'],
    [{ captureContext: 'yes' }, TypeError, 'captureContext must be true or false'],
    [{ overflow: 'drop' }, TypeError, 'overflow must be one of block, reject, drop-oldest'],
    [{ overflow: 'constructor' }, TypeError, 'overflow must be'],
    [
      () => ({ overflow: 'drop-oldest', container: new Stack() }),
      TypeError,
      'overflow must be another rule without a FIFO',
    ],
    [{ priority: () => 1 }, TypeError, 'priority must be used with a priority container'],
    [
      () => ({ priority: 1, container: new PriorityHeap() }),
      TypeError,
      'priority must be a function',
    ],
    [{ key: 'id' }, TypeError, 'key must be a function'],
    [{ dedupe: true }, TypeError, 'dedupe must be a function'],
    [{ rateLimit: null }, TypeError, 'rateLimit.count must be'],
    [{ rateLimit: { count: -1, per: 1 } }, RangeError, 'rateLimit.count must be'],
    [{ rateLimit: { count: 1, per: 0 } }, RangeError, 'rateLimit.per must be'],
    [{ rateLimit: { count: 1 } }, TypeError, 'rateLimit.per must be'],
    [{ concurrency: 2 }, TypeError, /one of container, .*workers.*, but got "concurrency"/],
    [4, TypeError, 'options must be an object, but got 4.'],
  ])('is refused at construction (%#)', (given, Kind, text) => {
    const options = typeof given === 'function' ? given() : given;
    expect(() => new TaskQueue(handler, options)).toThrow(Kind);
    expect(() => new TaskQueue(handler, options)).toThrow(text);
  });

  it.each([undefined, null, {}, 'abc'])('refuses %j as handlers', (handlers) => {
    expect(() => new TaskQueue(handlers)).toThrow('handlers must be a function, or an object with');
  });

  it('names a handler that is not a function', () => {
    expect(() => new TaskQueue({ a: handler, b: undefined })).toThrow(
      'The handler for "b" must be a function, but got undefined.',
    );
  });

  it('refuses a container that another queue has, but not one that a refusal left over', () => {
    const container = new Deque();
    expect(() => new TaskQueue(handler, { container, workers: -1 })).toThrow('workers');
    expect(() => new TaskQueue(handler, { container, key: 1 })).toThrow('key');
    new TaskQueue(handler, { container });
    expect(() => new BlockingQueue({ container })).toThrow(
      /^container must be .*in no other queue/,
    );
  });

  it('leaves workers and maxSize as they were when a new value is bad', () => {
    const queue = new TaskQueue(handler, { container: new CircularBuffer(4) });
    expect(() => Object.assign(queue, { workers: -1 })).toThrow('workers must be');
    expect(() => Object.assign(queue, { maxSize: 5 })).toThrow(RangeError);
    expect([queue.workers, queue.maxSize]).toEqual([1, 4]);
  });

  it.each([
    [{ timeout: -1 }, 'timeout must be 0 or more milliseconds, but got -1.'],
    [{ timeout: '5' }, 'timeout must be'],
    [{ signal: {} }, 'signal must be an AbortSignal'],
    [new AbortController().signal, 'options must be { signal }'],
    [100, 'options must be'],
  ])('refuses the wait %j on every call that waits', async (wait, text) => {
    const queue = new TaskQueue(handler);
    const calls = [queue.push(1, wait), queue.submit(1, wait), queue.pushAll([], wait)];
    for (const call of [...calls, queue.idle(wait)]) await expect(call).rejects.toThrow(text);
    expect(queue.stats().accepted).toBe(0);
  });
});

it('has the defaults of the contract', () => {
  const queue = new TaskQueue(handler, { workers: undefined, container: undefined });
  expect(queue).toMatchObject({ workers: 1, maxSize: Infinity, size: 0, running: 0 });
  expect(queue).toMatchObject({ paused: false, closed: false });
});

it.each([
  ['QueueError', 'ERR_QUEUE'],
  ['QueueClosedError', 'ERR_QUEUE_CLOSED'],
  ['QueueFullError', 'ERR_QUEUE_FULL'],
  ['DroppedError', 'ERR_QUEUE_DROPPED'],
  ['TimeoutError', 'ERR_QUEUE_TIMEOUT'],
  ['UnknownMessageError', 'ERR_QUEUE_UNKNOWN_MESSAGE'],
])('gives %s a stable name and code', (name, code) => {
  const error = Reflect.construct(Reflect.get(library, name), ['text', 5]);
  expect(error).toBeInstanceOf(library.QueueError);
  expect(error).toMatchObject({ name, code, item: 5, message: 'text' });
});
