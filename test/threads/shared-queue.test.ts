import { once } from 'node:events';
import { deserialize, serialize } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { QueueClosedError, QueueFullError, TimeoutError } from 'typed-task-queue';
import { SharedQueue } from 'typed-task-queue/threads';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { range, track, turn, until } from '../support/tools.js';
import { openGate, shared } from './fixtures/set-up.js';

afterEach(() => vi.unstubAllGlobals());

const create = (options) => new SharedQueue({ maxSize: 2, maxMessageBytes: 64, ...options });

function start(queue, role, job) {
  const workerData = { buffer: queue.buffer, role, ...job };
  const worker = new Worker(new URL('./fixtures/shared.js', import.meta.url), { workerData });
  onTestFinished(() => worker.terminate());
  return worker;
}
const resultOf = async (worker) => (await once(worker, 'message'))[0];

describe('a SharedQueue on one thread', () => {
  it('is a bounded FIFO that wraps around, seen alike through attach', () => {
    const queue = create({ maxMessageBytes: 1000 });
    const other = SharedQueue.attach(queue.buffer);
    for (const message of [null, 0, '', 'é😀\ud800', { a: [1.5, false] }, 'x'.repeat(998)]) {
      expect([queue.tryPush(message), queue.tryPush(1), queue.tryPush(2)]).toEqual([
        true,
        true,
        false,
      ]);
      expect([other.size, other.tryTake(), other.takeSync()]).toEqual([2, message, 1]);
    }
    expect(other.tryTake()).toBeUndefined();
  });

  it('keeps blocked pushes in order, and ends for await on close', async () => {
    const queue = create();
    const pushes = Promise.all(range(20).map((n) => queue.push(n))).then(() => queue.close());
    const seen = [queue.tryTake()];
    expect(queue.tryPush('overtaker')).toBe(false);
    for await (const n of queue) seen.push(n);
    await pushes;
    expect(seen).toEqual(range(20));
  });

  it('loses and adds nothing when a wait is given up', async () => {
    const queue = create({ maxSize: 1 });
    await expect(queue.take({ timeout: 1 })).rejects.toThrow(TimeoutError);
    expect(() => queue.takeSync({ timeout: 1 })).toThrow(TimeoutError);
    queue.pushSync('kept');
    const controller = new AbortController();
    const pushed = queue.push('aborted', { signal: controller.signal });
    controller.abort('stop');
    await expect(pushed).rejects.toBe('stop');
    expect(() => queue.pushSync('late', { timeout: 0 })).toThrow(TimeoutError);
    expect([queue.tryTake(), queue.tryTake()]).toEqual(['kept', undefined]);
  });

  it('refuses pushes after close, blocked ones too, and still gives what is in', async () => {
    const queue = create({ maxSize: 1 });
    await queue.push(1);
    const blocked = queue.push(2);
    SharedQueue.attach(queue.buffer).close();
    await expect(blocked).rejects.toMatchObject({ name: 'QueueClosedError', item: 2 });
    expect([queue.closed, await queue.take(), queue.tryPush(3), queue.tryTake()]).toEqual([
      true,
      1,
      false,
      undefined,
    ]);
    expect(() => queue.takeSync()).toThrow(QueueClosedError);
  });

  it('has the same view as any other queue', () => {
    const queue = create({ maxSize: 3 });
    for (const n of [3, 1, 2]) queue.pushSync(n);
    queue.accessQueue((view) => {
      expect(() => view.push(4)).toThrow(QueueFullError);
      expect(view.removeWhere((n) => n === 2)).toEqual([2]);
      expect(() => view.push(Number.NaN)).toThrow('JSON would change');
      expect(() => queue.tryTake()).toThrow('Use its view');
      view.sort((a, b) => a - b);
      view.unshift(0);
    });
    expect(() => queue.accessQueue(async () => {})).toThrow('synchronous');
    expect(range(3).map(() => queue.tryTake())).toEqual([0, 1, 3]);
  });

  const circular = {};
  circular.self = circular;

  it.each([
    [undefined, 'message, which is of type undefined'],
    [{ a: [{ when: new Date() }] }, 'message.a.0.when, an instance of Date'],
    [{ a: undefined }, 'message.a, which is of type undefined'],
    [[Infinity], 'which is Infinity'],
    [-0, 'which is -0'],
    [1n, 'of type bigint'],
    [new Array(1), 'holes'],
    [{ [Symbol()]: 1 }, 'symbol as a key'],
    [circular, 'circular'],
    ['é'.repeat(500), 'more than maxMessageBytes, 1000'],
    [range(100_000), 'more than maxMessageBytes, 1000'],
  ])('refuses a value that would not arrive as it left (%#)', async (message, text) => {
    const queue = create({ maxMessageBytes: 1000 });
    expect(() => queue.tryPush(message)).toThrow(text);
    await expect(queue.push(message)).rejects.toThrow(text);
    expect(queue.size).toBe(0);
  });

  it('carries more with a codec, and holds a codec to the same rule', () => {
    const codec = { encode: serialize, decode: deserialize };
    const queue = create({ codec });
    const message = new Map([[1n, new Date(5)]]);
    queue.pushSync(message);
    expect(SharedQueue.attach(queue.buffer, { codec }).tryTake()).toEqual(message);
    expect(() => SharedQueue.attach(queue.buffer)).toThrow('codec must be the one that');
    expect(() => queue.tryPush(new (class Point {})())).toThrow('The codec would change');
    expect(() => queue.tryPush('x'.repeat(99))).toThrow(RangeError);
  });

  it('names a bad option, a wrong buffer, and the headers that a page needs', () => {
    expect(() => create({ maxSize: 0 })).toThrow('maxSize must be');
    expect(() => create({ maxSize: 2 ** 30 })).toThrow('maxSize must be');
    expect(() => create({ maxMessageBytes: undefined })).toThrow('maxMessageBytes must be');
    expect(() => create({ codec: {} })).toThrow('codec.encode must be');
    expect(() => SharedQueue.attach(new SharedArrayBuffer(64))).toThrow(
      'the buffer of a SharedQueue',
    );
    expect(() => SharedQueue.attach()).toThrow('the buffer of a SharedQueue');
    vi.stubGlobal('SharedArrayBuffer', undefined);
    expect(create).toThrow(/Cross-Origin-Opener-Policy.*Cross-Origin-Embedder-Policy/);
  });
});

describe('a SharedQueue between threads', () => {
  it('blocks a thread in pushSync until there is room', async () => {
    const queue = create({ maxSize: 1 });
    queue.pushSync('first');
    const progress = shared(1);
    start(queue, 'push', { message: 'second', progress });
    await until(() => progress[0] === 1);
    expect(Atomics.wait(progress, 0, 1, 20)).toBe('timed-out');
    expect([await queue.take(), await queue.take()]).toEqual(['first', 'second']);
  });

  it('locks the others out during accessQueue, without blocking an async caller', async () => {
    const queue = create({ lockTimeout: 60_000 });
    const [progress, gate] = [shared(1), shared(1)];
    start(queue, 'hold', { progress, gate });
    await until(() => progress[0] === 1);
    expect(() => queue.pushSync('early', { timeout: 5 })).toThrow(TimeoutError);
    const pushed = track(queue.push('from outside'));
    await turn();
    expect(pushed.state).toBe('pending');
    openGate(gate);
    await pushed.done;
    expect([queue.tryTake(), queue.tryTake()]).toEqual(['from the holder', 'from outside']);
  });

  it('gives the others an error when a thread dies inside the lock', async () => {
    const queue = create({ lockTimeout: 100 });
    const asleep = track(queue.take());
    await once(start(queue, 'die'), 'exit');
    expect((await asleep.done).value.message).toContain('may have died inside it');
    for (const call of ['pushSync', 'tryPush', 'tryTake', 'close']) {
      expect(() => queue[call](1)).toThrow('may have died inside it');
    }
  });

  it('moves a million messages from three threads to three through 8 slots, once and in order', async () => {
    const count = 333_334;
    const queue = create({ maxSize: 8, lockTimeout: 60_000 });
    const arrivals = new Uint8Array(new SharedArrayBuffer(3 * count));
    const consumers = range(3).map(() => resultOf(start(queue, 'consume', { arrivals, count })));
    await Promise.all(
      range(3).map((producer) => resultOf(start(queue, 'produce', { producer, count }))),
    );
    queue.close();
    expect(await Promise.all(consumers)).toEqual([0, 0, 0]);
    expect(arrivals.findIndex((times) => times !== 1)).toBe(-1);
  }, 300_000);
});
