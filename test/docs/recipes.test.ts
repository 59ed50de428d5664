/** Runs samples of the docs, exactly as they are printed. */
import { ManualClock, PriorityHeap, TaskQueue } from 'typed-task-queue';
import { expect, it, onTestFinished, vi } from 'vitest';
import { effectScope, ref } from 'vue';
import { importSample } from '../support/samples.js';
import { range, until } from '../support/tools.js';

it('the circuit breaker stops calls after five failures, and then tries one', async () => {
  const { circuitBreaker } = await importSample('docs/recipes.md', 'circuit-breaker.ts');
  const [clock, calls] = [new ManualClock(), []];
  const call = (n) => {
    calls.push([clock.now(), n]);
    if (clock.now() < 150) throw new Error('Down');
  };
  const queue = new TaskQueue(call, { clock, use: [circuitBreaker(100)], onError() {} });
  await queue.pushAll(range(7));
  await clock.advanceAsync(200);
  await queue.idle();
  expect(calls.slice(4).join(' ')).toBe('0,4 100,4 200,4 200,5 200,6');
  expect(queue.stats()).toMatchObject({ failed: 4, completed: 3 });
});

it('dead letters have the last error and the number of attempts', async () => {
  const { keepDeadLetters } = await importSample('docs/recipes.md', 'dead-letters.ts');
  const retry = { attempts: 3, backoff: 0 };
  const queue = new TaskQueue((n) => n && Promise.reject('boom'), { retry, onError() {} });
  const letters = keepDeadLetters(queue);
  await queue.pushAll([0, 1]);
  await queue.idle();
  expect(letters).toEqual([{ message: 1, error: 'boom', attempts: 3 }]);
});

it('waiting messages survive two restarts, with their priority and due time', async () => {
  const { persist } = await importSample('docs/recipes.md', 'persist.ts');
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const [items, handled] = [new Map(), []];
  const store = { getItem: (key) => items.get(key), setItem: (key, text) => items.set(key, text) };
  function start() {
    const options = { workers: 0, container: new PriorityHeap() };
    const queue = new TaskQueue(({ type }) => handled.push(type), options);
    return [queue, persist(queue, store)];
  }

  const [first, stopFirst] = start();
  first.tryPush({ type: 'done' });
  first.drain();
  first.tryPush({ type: 'low' });
  first.tryPush({ type: 'high' }, { priority: 1 });
  first.tryPush({ type: 'later' }, { delay: 1000 });
  await vi.advanceTimersByTimeAsync(400);
  stopFirst();
  await first.abort();
  start()[1]();
  const [third] = start();
  await vi.advanceTimersByTimeAsync(599);
  third.drain();
  expect(handled).toEqual(['done', 'high', 'low']);
  await vi.advanceTimersByTimeAsync(1);
  third.drain();
  expect([handled.at(-1), items.get('queue')]).toEqual(['later', '[]']);
});

it('the container in the reference runs the soonest deadline first', async () => {
  const { SoonestFirst } = await importSample('docs/reference.md', 'soonest-first.ts');
  const handled = [];
  const queue = new TaskQueue(({ deadline }) => handled.push(deadline), {
    container: new SoonestFirst(),
  });
  await queue.pushAll([3, 1, 2].map((deadline) => ({ type: 'job', deadline })));
  await queue.close();
  expect(handled).toEqual([1, 2, 3]);
});

it('the Vue composable follows the queue, which can itself be kept in a ref', async () => {
  vi.stubGlobal('send', async () => {});
  onTestFinished(() => vi.unstubAllGlobals());
  const { queue } = await importSample('docs/frameworks.md', 'uploads.ts');
  const { useUploads } = await importSample('docs/frameworks.md', 'use-uploads.ts');
  const scope = effectScope();
  onTestFinished(() => scope.stop());
  const snapshot = scope.run(useUploads);
  await ref(queue).value.submit({ type: 'upload', file: 'notes.txt' });
  await until(() => snapshot.value.items.length > 0);
  expect(snapshot.value.items).toMatchObject([{ state: 'completed' }]);
});
