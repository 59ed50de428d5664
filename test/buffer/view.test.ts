import { describe, expect, it, vi } from 'vitest';
import { BlockingQueue, messageOf, QueueClosedError, TaskQueue } from '../../src/index.js';
import { PlainContainer } from '../contract/containers.js';
import { gate, range, track, turn } from '../support/tools.js';

describe.each([
  ['TaskQueue', (options) => new TaskQueue(() => {}, { workers: 0, ...options })],
  ['BlockingQueue', (options) => new BlockingQueue(options)],
])('%s', (_, create) => {
  const filled = (count, options) => {
    const queue = create(options);
    for (const n of range(count)) queue.push(n);
    return queue;
  };
  const list = (queue) => queue.accessQueue((view) => [...view]);

  describe('accessQueue', () => {
    it('refuses an async callback before it runs, and one that returns a promise', () => {
      const queue = filled(2);
      expect(() => queue.accessQueue(async (view) => view.clear())).toThrow(
        'The accessQueue callback must be synchronous, so not `async`',
      );
      expect(() => queue.accessQueue(() => Promise.resolve())).toThrow('and return no promise');
      expect(() => queue.accessQueue()).toThrow('must be a function');
      expect(list(queue)).toEqual([0, 1]);
    });

    it('gives a view that is dead afterwards', () => {
      const view = filled(2).accessQueue((live) => live);
      const methods = ['peek', 'shift', 'push', 'unshift', 'removeWhere', 'clear', 'sort'];
      const uses = [() => view.size, () => view.capacity, () => [...view]];
      for (const use of [...uses, ...methods.map((name) => () => view[name](() => 0))]) {
        expect(use).toThrow('The view has ended. Use it only inside its callback.');
      }
    });

    it('admits nobody until the outermost callback ends, even by a throw', () => {
      const queue = filled(3, { maxSize: 2 });
      const fail = (view) => {
        queue.accessQueue((inner) => inner.shift());
        throw new Error(`size ${view.size}`);
      };
      expect(() => queue.accessQueue(fail)).toThrow('size 1');
      expect(list(queue)).toEqual([1, 2]);
    });

    it('lets a full queue be rotated while pushes are blocked', () => {
      const queue = filled(3, { maxSize: 2 });
      queue.accessQueue((view) => view.push(view.shift()));
      expect(list(queue)).toEqual([1, 0]);
    });

    it('gives undefined when empty, and refuses additions after close', () => {
      const queue = filled(0);
      queue.close();
      queue.accessQueue((view) => {
        expect([view.peek(), view.shift(), view.size]).toEqual([undefined, undefined, 0]);
        expect(() => view.push(1)).toThrow(QueueClosedError);
      });
    });

    it('changes nothing when a predicate or comparator fails', () => {
      const queue = filled(4);
      const failAtTwo = (n) => (n === 2 ? JSON.parse('{') : -1);
      queue.accessQueue((view) => {
        expect(() => view.removeWhere(failAtTwo)).toThrow(SyntaxError);
        expect(() => view.sort(failAtTwo)).toThrow(SyntaxError);
        expect(() => view.removeWhere()).toThrow('predicate must be a function');
        expect(() => view.sort()).toThrow('compare must be a function');
      });
      expect(list(queue)).toEqual(range(4));
    });

    it.each([
      ['removes', (view) => view.shift(), [1]],
      ['rotates', (view) => view.push(view.shift()), [1, 0]],
    ])('loses and doubles nothing when a predicate %s', (_, change, left) => {
      const queue = filled(2);
      const meddle = (view) => view.removeWhere((n) => n === 0 && change(view));
      expect(() => queue.accessQueue(meddle)).toThrow('must not change the queue');
      expect(list(queue)).toEqual(left);
    });
  });

  describe('pushAll', () => {
    it('reads an async source, and closes it when the queue closes', async () => {
      const queue = create({ maxSize: 5 });
      let closed = false;
      async function* source() {
        try {
          yield* [0, 1];
          queue.close();
          yield* [2, 3];
        } finally {
          closed = true;
        }
      }
      await expect(queue.pushAll(source())).rejects.toMatchObject({
        code: 'ERR_QUEUE_CLOSED',
        message: 'The queue is closed.',
        item: 2,
      });
      expect(closed).toBe(true);
    });

    it('has one time limit, and names the message that did not get in', async () => {
      const queue = create({ maxSize: 2 });
      await expect(queue.pushAll(range(9), { timeout: 1 })).rejects.toMatchObject({
        name: 'TimeoutError',
        item: 2,
      });
      expect([queue.accessQueue((view) => view.clear()), queue.size]).toEqual([[0, 1], 0]);
    });

    it('can be aborted while its source is quiet', async () => {
      const controller = new AbortController();
      const source = new BlockingQueue();
      const pushed = create().pushAll(source, { signal: controller.signal });
      controller.abort('stop');
      await expect(pushed).rejects.toBe('stop');
      source.push('later');
      expect(source.size).toBe(1);
    });

    it('reports what a generator gives after the call has been given up', async () => {
      const log = vi.spyOn(console, 'error').mockImplementation(() => {});
      const { promise, open } = gate();
      async function* source() {
        yield await promise;
      }
      const queue = create();
      await expect(queue.pushAll(source(), { timeout: 1 })).rejects.toThrow('Timed out');
      open('late');
      await turn();
      expect([log.mock.calls, queue.size]).toMatchObject([[[{ name: 'TimeoutError' }, 'late']], 0]);
      log.mockRestore();
    });

    it('refuses what is not iterable', async () => {
      await expect(create().pushAll(5)).rejects.toThrow('messages must be iterable, but got 5.');
    });
  });

  describe("a user's container", () => {
    it('can order by content, through messageOf', async () => {
      const container = new PlainContainer();
      container.push = (item) => {
        container.items.push(item);
        container.items.sort((a, b) => messageOf(a) - messageOf(b));
      };
      const queue = create({ container });
      queue.push(3);
      queue.push(2, { delay: 1 });
      queue.push(1);
      expect(queue.accessQueue((view) => view.clear())).toEqual([1, 2, 3]);
    });

    it('fails the one push that it refuses, blocked or not', async () => {
      const container = new PlainContainer();
      container.push = (item) => container.items.push(JSON.parse(item));
      const queue = create({ container, maxSize: 1 });
      const pushes = ['{', '1', '{', '2'].map((text) => track(queue.push(text)));
      queue.accessQueue((view) => view.shift());
      await turn();
      expect(pushes.map(({ state }) => state)).toEqual([
        'rejected',
        'resolved',
        'rejected',
        'resolved',
      ]);
      expect(list(queue)).toEqual([2]);
    });
  });

  describe.each([
    ['block', [0, 1], [], 'pending'],
    ['reject', [0, 1], [], 'rejected'],
    ['drop-oldest', [1, 2], [[0, 'overflow']], 'resolved'],
    ['drop-incoming', [0, 1], [[2, 'overflow']], 'resolved'],
  ])('with overflow %s', (overflow, left, dropped, state) => {
    const ways = {
      push: (queue) => queue.push(2),
      'push with options': (queue) => queue.push(2, { timeout: Infinity }),
      pushAll: (queue) => queue.pushAll([2]),
      tryPush: async (queue) => queue.tryPush(2),
    };

    it.each(Object.keys(ways))('%s has the same outcome', async (way) => {
      const drops = [];
      const queue = filled(2, { maxSize: 2, overflow, onDrop: (...args) => drops.push(args) });
      const outcome = track(ways[way](queue));
      await turn();
      expect([list(queue), drops]).toEqual([left, dropped]);
      if (way === 'tryPush') expect(outcome.value).toBe(overflow === 'drop-oldest');
      else expect(outcome.state).toBe(state);
      if (outcome.state === 'rejected') {
        expect(outcome.value).toMatchObject({ name: 'QueueFullError', item: 2 });
        expect(outcome.value.message).toContain('raise maxSize');
      }
    });
  });
});
