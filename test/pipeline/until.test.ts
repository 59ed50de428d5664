import { getEventListeners } from 'node:events';
import { PassThrough } from 'node:stream';
import { BlockingQueue } from 'typed-task-queue';
import { pipeline } from 'typed-task-queue/pipeline';
import { expect, it } from 'vitest';
import { counter, manual } from '../support/flow.js';
import { range, track, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

stopTheClock();

it('passes on a part batch, closes a quiet source, and resolves', async () => {
  const [source, stop] = [new PassThrough({ objectMode: true }), new AbortController()];
  const all = pipeline(source).until(stop.signal).batch(2).toArray();
  for (const n of range(3)) source.write(n);
  await turn();
  stop.abort();
  expect([await all, source.destroyed]).toEqual([[[0, 1], [2]], true]);
});

it('lets the running handlers finish, and leaves every other item in its queue', async () => {
  const [queue, stop, { calls, handler }] = [new BlockingQueue(), new AbortController(), manual()];
  await queue.pushAll(range(5));
  const run = track(pipeline(queue).until(stop.signal).forEach(handler, { workers: 2 }));
  await turn();
  expect(queue.accessQueue((view) => [...view])).toEqual([2, 3, 4]);
  stop.abort();
  await turn();
  expect([run.state, ...calls.map(({ signal }) => signal.aborted)]).toEqual([
    'pending',
    false,
    false,
  ]);
  for (const call of calls) call.open();
  expect([(await run.done).state, calls.length]).toEqual(['resolved', 2]);
  expect(queue.accessQueue((view) => [...view])).toEqual([2, 3, 4]);
});

it('aborts the handlers before it, and reports the items that waited there', async () => {
  const [stop, { calls, handler }, dropped] = [new AbortController(), manual(), []];
  const all = pipeline(range(3), { onDrop: (n) => dropped.push(n) })
    .map(handler, { workers: 2, key: () => 'one' })
    .until(stop.signal)
    .toArray();
  await turn();
  stop.abort();
  expect([await all, calls[0].signal.aborted, dropped]).toEqual([[], true, [1, 2]]);
});

it('starts no handler before it once an earlier handler has aborted', async () => {
  const [stop, seen] = [new AbortController(), []];
  const items = pipeline(counter())
    .tap((n) => n === 2 && stop.abort())
    .tap((n) => seen.push(n));
  await items.until(stop.signal).toArray();
  expect(seen).toEqual([0, 1]);
});

it('passes on the item of a source that aborts as it yields', async () => {
  const stop = new AbortController();
  function* source() {
    stop.abort();
    yield* ['last', 'unread'];
  }
  expect(await pipeline(source()).until(stop.signal).toArray()).toEqual(['last']);
});

it('ends a loop whose body aborts', async () => {
  const [source, stop] = [counter(), new AbortController()];
  for await (const n of pipeline(source).until(stop.signal)) if (n === 2) stop.abort();
  expect([source.read, source.closed]).toEqual([3, true]);
});

it('reads nothing if the signal has already aborted', async () => {
  const source = counter();
  const items = pipeline(source).map(String).until(AbortSignal.abort());
  expect([await items.toArray(), source.read]).toEqual([[], 0]);
});

it('stops every run of a reusable stage, and leaves no listener after a run', async () => {
  const stop = new AbortController();
  const stage = pipeline().until(stop.signal);
  expect(await pipeline([1, 2]).through(stage).toArray()).toEqual([1, 2]);
  expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
  const runs = range(2).map(() => pipeline(new PassThrough()).through(stage).toArray());
  stop.abort();
  expect(await Promise.all(runs)).toEqual([[], []]);
});

it("still rejects at the pipeline's own signal, while the later stages finish", async () => {
  const [gentle, hard, { calls, handler }] = [
    new AbortController(),
    new AbortController(),
    manual(),
  ];
  const done = pipeline(counter(), { signal: hard.signal }).until(gentle.signal).forEach(handler);
  gentle.abort();
  await turn();
  hard.abort('too slow');
  await expect(done).rejects.toBe('too slow');
  expect(calls[0].signal.aborted).toBe(true);
});

it('does not hide a failure that has already passed it', async () => {
  const [stop, { calls, handler }] = [new AbortController(), manual()];
  function* source() {
    yield 1;
    throw 'broken';
  }
  const items = pipeline(source(), { failFast: false }).until(stop.signal);
  const done = items.forEach(handler, { workers: 2 });
  await turn();
  stop.abort();
  calls[0].open();
  await expect(done).rejects.toBe('broken');
});
