import { describe, expect, it } from 'vitest';
import {
  BlockingQueue,
  CircularBuffer,
  Deque,
  ManualClock,
  PriorityHeap,
  Stack,
  TaskQueue,
} from '../../src/index.js';
import { range, survivors } from '../support/tools.js';

/** A queue that is run by hand. `all` drains it, and returns every message handled so far. */
function queueOn(container) {
  const seen = [];
  const queue = new TaskQueue((message) => seen.push(message), {
    container,
    clock: new ManualClock(),
    workers: 0,
  });
  const abortable = (message) => {
    const controller = new AbortController();
    queue.submit(message, { signal: controller.signal }).catch(() => {});
    return () => controller.abort();
  };
  return { queue, abortable, all: () => queue.drain() && seen };
}

describe('a plain message', () => {
  it('goes through the methods that a subclass overrides', () => {
    const calls = [];
    class Noisy extends CircularBuffer {
      push(item) {
        calls.push('push');
        super.push(item);
      }
      shift() {
        calls.push('shift');
        return super.shift();
      }
    }
    const { queue, all } = queueOn(new Noisy(4));
    queue.tryPush(1);
    expect([all(), calls]).toEqual([[1], ['push', 'shift']]);
  });
});

describe('aborted messages', () => {
  it('leave the others in order', () => {
    const { abortable, all } = queueOn(new Deque());
    const aborts = range(6).map(abortable);
    for (const abort of aborts.slice(1, 5)) abort();
    expect(all()).toEqual([0, 5]);
  });

  it('give back their room in a full ring', () => {
    const { queue, abortable, all } = queueOn(new CircularBuffer(1000));
    for (const n of range(999)) queue.tryPush(n);
    for (const _ of range(3000)) abortable('gone')();
    expect(queue.tryPush(999)).toBe(true);
    expect(all()).toEqual(range(1000));
  });
});

describe('a delayed message', () => {
  it.each([Stack, PriorityHeap])('is seen by peek in a %o', (Kind) => {
    const { queue } = queueOn(new Kind());
    const peeked = range(200).map((n) => {
      queue.tryPush(n, { delay: 10, priority: Kind === Stack ? undefined : n });
      return queue.accessQueue((view) => view.peek());
    });
    expect(peeked).toEqual(range(200));
  });

  it('is released once it has run, though one before it is still delayed', async () => {
    const clock = new ManualClock();
    const drained = new TaskQueue(() => {}, { clock, workers: 0 });
    const refs = range(20).map(() => new WeakRef({}));
    drained.tryPush('late', { delay: 1000 });
    for (const ref of refs) drained.tryPush(ref.deref(), { delay: 1 });
    drained.drain();
    clock.advance(1);
    expect([drained.drain(), await survivors(refs), drained.size]).toEqual([20, 0, 1]);
  });
});

it('keeps a rolled back item first on a stack, through an edit and a newer push', async () => {
  const queue = new BlockingQueue({ container: new Stack() });
  await queue.pushAll(['old', 'first']);
  (await queue.lease()).rollback();
  queue.accessQueue((view) => view.removeWhere(() => false));
  queue.tryPush('new');
  expect(range(3).map(() => queue.tryTake())).toEqual(['first', 'new', 'old']);
});

describe('view.setPriority', () => {
  it('moves the matching messages, which keep their age among equals', () => {
    const { queue, all } = queueOn(new PriorityHeap());
    queue.tryPush('a');
    queue.tryPush('b', { priority: 5 });
    queue.tryPush('c');
    queue.tryPush('d');
    const counts = queue.accessQueue((view) => [
      view.setPriority((m) => m === 'b', 0),
      view.setPriority((m) => m === 'd', 1),
    ]);
    expect([counts, all()]).toEqual([
      [1, 1],
      ['d', 'a', 'b', 'c'],
    ]);
  });

  it('changes nothing if the predicate throws', () => {
    const { queue, all } = queueOn(new PriorityHeap());
    for (const n of range(3)) queue.tryPush(n, { priority: 1 });
    expect(() =>
      queue.accessQueue((view) =>
        view.setPriority((n) => n === 1 || (n === 2 && JSON.parse('{')), 9),
      ),
    ).toThrow(SyntaxError);
    expect(all()).toEqual(range(3));
  });

  it.each([
    [Deque, 1, 'priority must be used with a priority container'],
    [PriorityHeap, Number.NaN, 'priority must be a number, but got NaN'],
  ])('over a %o refuses %d', (Kind, priority, text) => {
    expect(() =>
      queueOn(new Kind()).queue.accessQueue((view) => view.setPriority(() => true, priority)),
    ).toThrow(text);
  });
});

it('counts no leased item in a view, and keeps its room through an edit', async () => {
  const queue = new BlockingQueue({ maxSize: 3 });
  await queue.pushAll([1, 2, 3]);
  const [first] = [await queue.lease(), await queue.lease()];
  queue.accessQueue((view) => view.removeWhere(() => false));
  expect([queue.accessQueue((view) => view.size), queue.tryPush(4)]).toEqual([1, false]);
  first.ack();
  expect([queue.size, queue.tryPush(4), queue.tryPush(5)]).toEqual([1, true, false]);
});
