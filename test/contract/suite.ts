import { describe, expect, it, onTestFinished } from 'vitest';
import { range, track, turn, until } from '../support/tools.js';
import { containersOf } from './containers.js';
import { GATES } from './handlers.js';

/** What every queue with handlers promises. `create(options)` makes one over `handlers.js`. */
export function contractSuite(library, create) {
  const { DroppedError, QueueClosedError, QueueFullError, TimeoutError } = library;

  describe.each(containersOf(library))('on $name', ({ make, serves }) => {
    const served = (ids) => (serves === 'newest' ? ids.toReversed() : ids);
    const idsOf = (messages) => [...messages].map(({ id }) => id);

    function setUp(options = {}) {
      const probe = new Int32Array(new SharedArrayBuffer(4 * 3 * GATES));
      const errors = [];
      const drops = [];
      const queue = create({
        container: make(options.maxSize === undefined ? undefined : options.maxSize + 3),
        workers: 1,
        onError: (error, message) => errors.push([error, message]),
        onDrop: ({ id }, reason) => drops.push([id, reason]),
        ...options,
      });
      const open = (id) => {
        Atomics.store(probe, GATES + id, 1);
        Atomics.notify(probe, GATES + id);
      };
      onTestFinished(() => {
        range(GATES).forEach(open);
        return queue.abort();
      });
      const job = (id, more) => ({ type: 'job', id, probe, ...more });
      const started = () =>
        [...probe.slice(1, 1 + probe[0])].filter(Boolean).map((logged) => logged - 1);
      const sawAbort = (id) => Atomics.load(probe, 2 * GATES + id) === 1;
      /** Starts a handler that runs until `open(id)`. */
      const occupy = async (id, more, options) => {
        const result = track(queue.submit(job(id, { hold: true, ...more }), options));
        await until(() => started().includes(id));
        return result;
      };
      const waiting = () => queue.accessQueue(idsOf);
      return { queue, job, started, open, occupy, sawAbort, waiting, errors, drops };
    }

    describe('routing', () => {
      it('sends objects and primitives, mixed, each to its own handler', async () => {
        const { queue, job } = setUp();
        const sent = [21, 'hi', job(7), 0, ''].map((message) => queue.submit(message));
        expect(await Promise.all(sent)).toEqual([42, 'HI', 7, 0, '']);
      });

      it('carries a complex payload whole', async () => {
        const { queue } = setUp();
        const payload = { at: new Date(5), tags: new Set(['a']), rows: [new Map([[1n, [null]]])] };
        expect(await queue.submit({ type: 'echo', payload })).toEqual(payload);
      });

      it('treats constructor and __proto__ as types like any other', async () => {
        const { queue } = setUp();
        expect(await queue.submit({ type: 'constructor' })).toBe('constructor');
        expect(await queue.submit({ type: '__proto__' })).toBe('__proto__');
        await expect(queue.push({ type: 'toString' })).rejects.toMatchObject({
          name: 'UnknownMessageError',
          message: expect.stringMatching(/"toString".*"job", "echo"/),
          item: { type: 'toString' },
        });
        expect(queue.stats().accepted).toBe(2);
      });

      it('builds the message in emplace', async () => {
        const { queue, job, started } = setUp();
        await queue.emplace('job', { id: 4, probe: job().probe });
        await queue.idle();
        expect(started()).toEqual([4]);
      });
    });

    describe('workers', () => {
      it("starts messages in the container's order, and none inside push", async () => {
        const { queue, job, started } = setUp();
        for (const id of range(200)) queue.tryPush(job(id));
        expect([queue.size, queue.running, started()]).toEqual([200, 0, []]);
        await queue.idle();
        expect(started()).toEqual(served(range(200)));
      });

      it('runs as many at once as there are workers, each with its own id', async () => {
        const { queue, job, started, open } = setUp({ workers: 3 });
        const ids = range(3).map((id) => queue.submit(job(id, { type: 'who', hold: true })));
        await until(() => started().length === 3);
        queue.push(job(3));
        queue.pause();
        queue.resume();
        queue.resume();
        await turn();
        expect([queue.running, queue.size]).toEqual([3, 1]);
        range(3).forEach(open);
        expect((await Promise.all(ids)).toSorted()).toEqual([0, 1, 2]);
      });

      it('starts more when workers is raised, and loses none when it is lowered', async () => {
        const { queue, job, started, open, occupy } = setUp();
        await occupy(0);
        queue.workers = 2;
        await occupy(1);
        queue.workers = 1;
        queue.push(job(2));
        open(0);
        await until(() => queue.running === 1);
        await turn();
        expect(queue.size).toBe(1);
        open(1);
        await queue.idle();
        expect(started()).toEqual([0, 1, 2]);
      });

      it('starts nothing while paused', async () => {
        const { queue, job, started } = setUp();
        await queue.submit(job(0));
        queue.pause();
        await queue.push(job(1));
        await turn();
        expect([queue.paused, queue.size, started()]).toEqual([true, 1, [0]]);
        queue.resume();
        await queue.idle();
        expect([queue.paused, started()]).toEqual([false, [0, 1]]);
      });

      it.each(['throws', 'rejects'])('goes on after a handler %s', async (type) => {
        const { queue, job, errors } = setUp();
        await queue.push({ type, text: 'pushed' });
        await expect(queue.submit({ type, text: 'submitted' })).rejects.toThrow('submitted');
        expect(await queue.submit(job(1))).toBe(1);
        await queue.idle();
        expect(errors).toEqual([[new Error('pushed'), { type, text: 'pushed' }]]);
        expect(queue.stats()).toMatchObject({ accepted: 3, completed: 1, failed: 2, running: 0 });
      });
    });

    describe('room', () => {
      it('admits 50 blocked producers in call order, and never passes maxSize', async () => {
        const { queue, job, started } = setUp({ maxSize: 2 });
        const admitted = [];
        const pushes = range(50).map((id) => queue.push(job(id)).then(() => admitted.push(id)));
        expect(queue.stats()).toMatchObject({ waiting: 2, blocked: 48 });
        expect(queue.tryPush(job(99))).toBe(false);
        await Promise.all(pushes);
        await queue.idle();
        expect(admitted).toEqual(range(50));
        expect(started().toSorted((a, b) => a - b)).toEqual(range(50));
        expect(queue.stats().peakSize).toBe(2);
      });

      it('does not count running messages as taking room', async () => {
        const { queue, job, occupy } = setUp({ maxSize: 1 });
        await occupy(0);
        expect([queue.tryPush(job(1)), queue.tryPush(job(2))]).toEqual([true, false]);
      });

      it('admits blocked pushes when maxSize is raised, and drops none when it is lowered', async () => {
        const { queue, job, started } = setUp({ maxSize: 1, workers: 0 });
        for (const id of range(4)) queue.push(job(id));
        queue.maxSize = 3;
        expect(queue.size).toBe(3);
        queue.maxSize = 1;
        expect([queue.size, queue.maxSize]).toEqual([3, 1]);
        await queue.close();
        expect(started().toSorted()).toEqual(range(4));
      });

      it('leaves out a blocked push that is aborted or times out', async () => {
        const { queue, job, started } = setUp({ maxSize: 1, workers: 0 });
        const controller = new AbortController();
        await queue.push(job(0));
        const aborted = queue.push(job(1), { signal: controller.signal });
        const late = queue.push(job(2), { timeout: 1 });
        controller.abort('enough');
        await expect(aborted).rejects.toBe('enough');
        await expect(late).rejects.toThrow(TimeoutError);
        await expect(late).rejects.toMatchObject({ item: { id: 2 } });
        await queue.close();
        expect(started()).toEqual([0]);
      });

      it('keeps a push whose signal aborts in the tick that admitted it', async () => {
        const { queue, job, waiting } = setUp({ maxSize: 1, workers: 0 });
        const controller = new AbortController();
        queue.push(job(0));
        const pushed = queue.push(job(1), { signal: controller.signal });
        queue.cancel();
        controller.abort();
        await expect(pushed).resolves.toBeUndefined();
        expect(waiting()).toEqual([1]);
      });

      it('frees the room of an aborted submit at once', async () => {
        const { queue, job, waiting } = setUp({ maxSize: 3, workers: 0 });
        const controller = new AbortController();
        queue.push(job(0));
        const submitted = queue.submit(job(1), { signal: controller.signal });
        queue.push(job(2));
        queue.push(job(3));
        controller.abort('gone');
        expect(waiting()).toEqual(served([0, 2, 3]));
        await expect(submitted).rejects.toBe('gone');
      });

      it('aborts the signal of a running submit, and keeps its worker until it returns', async () => {
        const { queue, job, occupy, open, sawAbort, errors } = setUp();
        const controller = new AbortController();
        const running = await occupy(0, { stubborn: true }, { signal: controller.signal });
        queue.push(job(1));
        controller.abort('stop');
        expect(await running.done).toMatchObject({ state: 'rejected', value: 'stop' });
        await until(() => sawAbort(0));
        expect([queue.running, queue.size]).toEqual([1, 1]);
        open(0);
        await queue.idle();
        expect(errors).toEqual([]);
      });

      it('does not report the reason of an aborted submit a second time', async () => {
        const { queue, occupy, errors } = setUp();
        const controller = new AbortController();
        await occupy(0, {}, { signal: controller.signal });
        controller.abort();
        await queue.idle();
        expect([queue.stats().failed, errors]).toEqual([1, []]);
      });

      it('reads the source of pushAll no faster than there is room', async () => {
        const { queue, job, started } = setUp({ maxSize: 2 });
        let read = 0;
        function* source() {
          while (read < 20) yield job(read++);
        }
        queue.pause();
        const pushed = queue.pushAll(source());
        await turn();
        expect(read).toBe(3);
        queue.resume();
        await pushed;
        await queue.idle();
        expect(started()).toHaveLength(20);
      });
    });

    describe('accessQueue', () => {
      it('shows messages in the order of service, and removes the matching ones', async () => {
        const { queue, job, started } = setUp({ workers: 0, maxSize: 9 });
        queue.push(job(0));
        const submitted = track(queue.submit(job(1)));
        queue.push(job(2));
        queue.push(job(3));
        const removed = queue.accessQueue((view) => {
          expect([view.size, view.capacity, view.peek()]).toEqual([4, 9, job(served(range(4))[0])]);
          expect([...view]).toEqual(served(range(4)).map((id) => job(id)));
          view.push(job(4));
          return view.removeWhere(({ id }) => id % 2 === 1);
        });
        expect(idsOf(removed)).toEqual(served([1, 3]));
        expect((await submitted.done).value).toBeInstanceOf(DroppedError);
        await queue.close();
        expect(started()).toEqual(served([0, 2, 4]));
      });

      it('rejects three submits and admits two blocked pushes on clear', async () => {
        const { queue, job, waiting } = setUp({ workers: 0, maxSize: 3 });
        const submits = range(3).map((id) => track(queue.submit(job(id))));
        const pushes = [queue.push(job(3)), queue.push(job(4))];
        queue.accessQueue((view) => {
          expect(() => view.push(job(5))).toThrow(QueueFullError);
          expect(idsOf(view.clear())).toEqual(served(range(3)));
          expect([view.size, queue.tryPush(job(6))]).toEqual([0, false]);
        });
        await Promise.all(pushes);
        expect(submits.map(({ value }) => [value.name, value.item.id])).toEqual(
          range(3).map((id) => ['DroppedError', id]),
        );
        expect(waiting()).toEqual(served([3, 4]));
      });

      it('changes the order only over a FIFO container', async () => {
        const { queue, job, started } = setUp({ workers: 0 });
        for (const id of [2, 0, 1]) queue.push(job(id));
        const sort = () => queue.accessQueue((view) => view.sort((a, b) => a.id - b.id));
        const unshift = () => queue.accessQueue((view) => view.unshift(job(9)));
        if (serves !== 'oldest') {
          expect(sort).toThrow(/For sort, container.serves must be oldest/);
          expect(unshift).toThrow(/For unshift/);
          return;
        }
        sort();
        unshift();
        await queue.close();
        expect(started()).toEqual([9, 0, 1, 2]);
      });
    });

    describe('follow-up work', () => {
      it('recurses under Promise.all with one worker and room for one', async () => {
        const { queue } = setUp({ maxSize: 1 });
        expect(await queue.submit({ type: 'tree', depth: 5 })).toBe(63);
        expect(queue.stats()).toMatchObject({ accepted: 63, completed: 63, peakSize: 1 });
      });

      it('is still accepted while close drains', async () => {
        const { queue, job, started, occupy, open } = setUp({ maxSize: 1 });
        await occupy(0, { type: 'fan', children: [job(1), job(2), job(3)] });
        const closed = queue.close();
        open(0);
        await closed;
        expect(started()).toEqual([0, 1, 2, 3]);
      });

      it('goes on after a handler that failed while it was still lending its worker', async () => {
        const { queue, job, open } = setUp();
        const children = [{ type: 'throws', text: 'first' }, job(1, { hold: true })];
        if (serves === 'newest') children.reverse();
        const failed = track(queue.submit({ type: 'both', children }));
        open(1);
        await failed.done;
        await queue.idle();
        expect([failed.value.message, await queue.submit(2), queue.running]).toEqual([
          'first',
          4,
          0,
        ]);
      });

      it("passes a follow-up's failure to the handler that submitted it", async () => {
        const { queue } = setUp();
        const child = { type: 'throws', text: 'deep' };
        await expect(queue.submit({ type: 'ask', child })).rejects.toThrow('deep');
      });
    });

    describe('closing', () => {
      it('handles waiting messages and blocked pushes on close, even when paused', async () => {
        const { queue, job, started } = setUp({ maxSize: 2 });
        queue.pause();
        for (const id of range(5)) queue.push(job(id));
        const closed = queue.close();
        expect([queue.closed, queue.tryPush(job(8))]).toEqual([true, false]);
        await expect(queue.push(job(9))).rejects.toThrow(QueueClosedError);
        await expect(queue.submit(job(9))).rejects.toMatchObject({ item: { id: 9 } });
        await closed;
        expect(started().toSorted()).toEqual(range(5));
        await queue[Symbol.asyncDispose]();
      });

      it('goes on closing when the wait for it is given up', async () => {
        const { queue, job, started, occupy, open } = setUp();
        await occupy(0);
        queue.push(job(1));
        await expect(queue.idle({ timeout: 1 })).rejects.toThrow(TimeoutError);
        await expect(queue.close({ timeout: 1 })).rejects.toThrow(TimeoutError);
        open(0);
        await queue.close();
        expect(started()).toEqual([0, 1]);
      });

      it('hands back what never started on abort, once the running have returned', async () => {
        const { queue, job, occupy, open, sawAbort } = setUp({ maxSize: 2 });
        const running = await occupy(0, { stubborn: true });
        queue.push(job(1));
        const waiting = track(queue.submit(job(2)));
        const blocked = track(queue.push(job(3)));
        const aborted = track(queue.abort('why'));
        await until(() => sawAbort(0));
        await turn();
        expect([aborted.state, queue.closed]).toEqual(['pending', true]);
        expect(waiting.value).toMatchObject({ name: 'DroppedError', cause: 'why' });
        expect(blocked.value).toMatchObject({ name: 'QueueClosedError', item: { id: 3 } });
        open(0);
        expect(idsOf((await aborted.done).value)).toEqual(served([1, 2]));
        expect(running.value).toBe(0);
      });
    });

    describe('task control', () => {
      it('cancels matching messages, waiting and running', async () => {
        const { queue, job, started, occupy } = setUp();
        const running = await occupy(0);
        for (const id of [1, 2, 3]) queue.push(job(id));
        expect(idsOf(queue.cancel(({ id }) => id % 2 === 0))).toEqual([2]);
        expect((await running.done).value.name).toBe('AbortError');
        await queue.idle();
        expect(started()).toEqual([0, ...served([1, 3])]);
      });

      it('runs one key in order, and lets other keys go past it', async () => {
        const { queue, job, started, occupy, open } = setUp({ workers: 2, key: (m) => m.key });
        await occupy(0, { key: 'a' });
        queue.push(job(1, { key: 'a' }));
        queue.push(job(2, { key: 'a' }));
        await queue.submit(job(3, { key: 'b' }));
        await queue.submit(job(4));
        expect([queue.size, queue.running]).toEqual([2, 1]);
        open(0);
        await queue.idle();
        expect(started()).toEqual([0, 3, 4, 1, 2]);
      });

      it('refuses a follow-up that would wait for its own key', async () => {
        const { queue, job } = setUp({ key: (m) => m.key });
        const ask = { type: 'ask', key: 'a', child: job(1, { key: 'a' }) };
        await expect(queue.submit(ask)).rejects.toThrow(/only after its own handler/);
      });

      it('replaces a duplicate in its place, even when full', async () => {
        const options = { workers: 0, maxSize: 2, dedupe: (m) => m.name };
        const { queue, job, started, drops } = setUp(options);
        const old = track(queue.submit(job(0, { name: 'x' })));
        queue.push(job(1));
        await queue.push(job(2, { name: 'x' }));
        await queue.close();
        expect([started(), drops]).toEqual([served([2, 1]), [[0, 'dedupe']]]);
        expect(old.value).toBeInstanceOf(DroppedError);
      });

      it('lets others go past a delayed message, which still takes room', async () => {
        const { queue, job, started, waiting } = setUp();
        await queue.push(job(0), { delay: 3_600_000 });
        await queue.submit(job(1));
        await queue.submit(job(2), { delay: 1 });
        expect([started(), waiting(), queue.size]).toEqual([[1, 2], [0], 1]);
      });

      it('starts no more than the rate limit allows', async () => {
        const { queue, job, started } = setUp({ rateLimit: { count: 2, per: 3_600_000 } });
        for (const id of range(4)) queue.push(job(id));
        await until(() => queue.stats().completed === 2);
        await turn();
        expect([started().length, queue.size]).toEqual([2, 2]);
      });

      it('drops the incoming message when told to', async () => {
        const { queue, job, drops } = setUp({ workers: 0, maxSize: 1, overflow: 'drop-incoming' });
        await queue.push(job(0));
        await queue.push(job(1));
        expect(drops).toEqual([[1, 'overflow']]);
        expect(queue.stats()).toMatchObject({ accepted: 2, dropped: 1, waiting: 1 });
      });

      it('takes a priority only on a priority container', async () => {
        const { queue, job, started } = setUp({ workers: 0 });
        const push = (priority, id) => queue.push(job(id), { priority });
        if (serves !== 'priority') return expect(push(1, 0)).rejects.toThrow(/priority container/);
        await Promise.all([1, 5, 1, -2, 5].map(push));
        await queue.close();
        expect(started()).toEqual([1, 4, 0, 2, 3]);
      });
    });
  });
}
