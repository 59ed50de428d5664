/** Random stages, timings, retries, failures and stops, compared with plain array code. */
import fc from 'fast-check';
import { BlockingQueue, RetryLaterError } from 'typed-task-queue';
import { P } from 'typed-task-queue/bus';
import { pipeline } from 'typed-task-queue/pipeline';
import { expect, it, vi } from 'vitest';
import { range, track, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

stopTheClock();

const LENGTH = 14;
const anId = fc.nat(LENGTH);
const rarely = (arbitrary) => fc.oneof({ arbitrary: fc.constant(null), weight: 3 }, arbitrary);
const delays = fc.array(fc.nat(5), { minLength: 1, maxLength: 4 });

const KINDS = 'map tap scan flatMap filter match drop take takeWhile matchWhile until batch';
const aStage = fc.record({
  kind: fc.constantFrom(...KINDS.split(' ')),
  count: fc.nat(LENGTH),
  workers: fc.constantFrom(1, 2, 5),
  buffer: fc.constantFrom(undefined, 0, 3),
  control: fc.constantFrom(
    {},
    {},
    { key: (item) => idsOf(item)[0] % 2 },
    { rateLimit: { count: 3, per: 10 } },
  ),
  failsAt: rarely(anId),
  retriesAt: fc.array(anId, { maxLength: 4 }),
  hold: fc.constantFrom('queue', 'message'),
  isReused: fc.boolean(),
  delays,
});

const aCase = fc.record({
  source: fc.constantFrom('sync', 'async', 'queue'),
  stages: fc.array(aStage, { maxLength: 4 }),
  last: aStage,
  ending: fc.constantFrom('forEach', 'toArray', 'find'),
  failFast: fc.boolean(),
  // A stop comes at the nth read or handler call, after a delay.
  stop: fc.option(
    fc.record({ kind: fc.constantFrom('hard', 'gentle'), at: fc.nat(20), delay: fc.nat(5) }),
    { freq: 3 },
  ),
  delays,
});

/** An item is `{ id }`, a batch of items, or a handler's result, which has a `from` as well. */
const idsOf = (item) => [item].flat(Infinity).map(({ id }) => id);
const sourceIdsOf = (item) => idsOf([item].flat(Infinity).filter(({ from }) => !from));

/** A delay of 0 is sync, up to 3 is that many microtasks, and more is fake milliseconds. */
function delayed(delay, work) {
  if (delay === 0) return work();
  return (async () => {
    if (delay > 3) await new Promise((resolve) => setTimeout(resolve, delay));
    else for (const _ of range(delay)) await undefined;
    return work();
  })();
}

/** What the function of a stage returns for an item. */
function resultOf({ kind, count }, item, sum) {
  const [id] = idsOf(item);
  if (kind === 'map') return { id, from: 'map' };
  if (kind === 'scan') return { id: (sum.id + id) % LENGTH, from: 'scan' };
  if (kind === 'flatMap') return range(id % 3).map(() => ({ id, from: 'flatMap' }));
  if (kind === 'filter' || kind === 'match') return id % 3 !== count % 3;
  if (kind === 'find') return id === count;
  return id !== count;
}

/** One stage as array code. `error` is the failure that follows the items. */
function applyToArray({ items, error }, spec) {
  const { kind, count, failsAt } = spec;
  if (kind === 'until') return { items, error };
  if (kind === 'drop') return { items: items.slice(count), error };
  if (kind === 'take')
    return items.length < count ? { items, error } : { items: items.slice(0, count) };
  if (kind === 'batch') {
    const size = (count % 3) + 1;
    const starts = range(Math.ceil(items.length / size)).map((n) => n * size);
    return { items: starts.map((start) => items.slice(start, start + size)), error };
  }
  const output = [];
  for (const item of items) {
    if (!kind.startsWith('match') && idsOf(item)[0] === failsAt)
      return { items: output, error: 'failed' };
    const result = resultOf(spec, item, output.at(-1) ?? { id: 0 });
    if (kind.endsWith('While') && !result) return { items: output };
    if (kind === 'find' && result) return { items: [item] };
    if (['map', 'scan', 'flatMap'].includes(kind)) output.push(...[result].flat());
    else if (kind === 'tap' || kind === 'forEach' || result) output.push(item);
  }
  return { items: output, error };
}

/** Runs a case, and records where each item of the source went. */
async function play({ source, stages, last, ending, failFast, stop, delays }) {
  const signals = { hard: new AbortController(), gentle: new AbortController() };
  const record = {
    read: [],
    handled: new Set(),
    rejected: [],
    dropped: [],
    output: [],
    isClosed: true,
  };
  let steps = 0;

  function step() {
    if (steps++ !== stop?.at) return;
    delayed(stop.delay, () => signals[stop.kind].abort('stopped'));
  }

  function* read() {
    record.isClosed = false;
    try {
      for (const id of range(LENGTH)) {
        step();
        record.read.push(id);
        yield { id };
      }
    } finally {
      record.isClosed = true;
    }
  }

  async function* readSlowly() {
    for (const item of read()) yield delayed(delays[item.id % delays.length], () => item);
  }

  function markHandled(item) {
    for (const id of sourceIdsOf(item)) record.handled.add(id);
  }

  function handlerOf(spec) {
    const retried = new Set();
    return (item, { index }, sum) => {
      step();
      return delayed(spec.delays[index % spec.delays.length], () => {
        const [id] = idsOf(item);
        if (spec.retriesAt.includes(id) && !retried.has(index)) {
          retried.add(index);
          throw new RetryLaterError(id, { hold: spec.hold });
        }
        markHandled(item);
        if (id === spec.failsAt) throw 'failed';
        if (spec.kind === 'forEach') record.output.push({ index, item });
        return resultOf(spec, item, sum);
      });
    };
  }

  function add(items, spec) {
    const { kind, count, workers, buffer, control } = spec;
    const [handler, options] = [handlerOf(spec), { workers, buffer, ...control }];
    if (kind === 'until') return items.until(signals.gentle.signal);
    if (kind === 'take' || kind === 'drop') return items[kind](count);
    if (kind === 'batch') return items.batch((count % 3) + 1);
    if (kind === 'scan')
      return items.scan((sum, item, context) => handler(item, context, sum), { id: 0 });
    if (kind === 'takeWhile') return items.takeWhile(handler);
    if (kind === 'matchWhile') return items.takeWhile(P.when((item) => resultOf(spec, item)));
    if (kind !== 'match') return items[kind](handler, options);
    const passes = (item) =>
      resultOf(spec, item) || void record.rejected.push(...sourceIdsOf(item));
    return items.filter(P.when(passes), options);
  }

  const queue = new BlockingQueue();
  for (const id of range(LENGTH)) queue.tryPush({ id });
  queue.close();
  const items = stages.reduce(
    (items, spec) => (spec.isReused ? items.through(add(pipeline(), spec)) : add(items, spec)),
    pipeline({ sync: read(), async: readSlowly(), queue }[source], {
      signal: signals.hard.signal,
      failFast,
      onDrop: ({ id }) => record.dropped.push(id),
    }),
  );
  const handler = handlerOf({ ...last, kind: ending });
  const run = track(items[ending](handler, { workers: last.workers, ...last.control }));
  for (await turn(); run.state === 'pending' || vi.getTimerCount() > 0; await turn()) {
    // With no timer left, nothing could ever settle the run.
    expect(vi.getTimerCount()).toBeGreaterThan(0);
    vi.advanceTimersToNextTimer();
  }

  if (source === 'queue') {
    const left = idsOf(queue.accessQueue((view) => [...view]));
    record.read = range(LENGTH).filter((id) => !left.includes(id));
  }
  if (ending === 'forEach')
    record.output = record.output.sort((a, b) => a.index - b.index).map(({ item }) => item);
  else if (run.state === 'resolved' && run.value)
    record.output = ending === 'find' ? [run.value] : run.value;
  if (ending === 'toArray') markHandled(record.output);
  const stopped = Object.keys(signals).find((kind) => signals[kind].signal.aborted);
  return { ...record, stopped, error: run.state === 'rejected' ? run.value : undefined };
}

/** The outcome of a case with no stop, over the first `length` items, and what `drop` may skip. */
function expectedOf({ stages, last, ending }, length) {
  const skipped = [];
  let outcome = { items: range(length).map((id) => ({ id })) };
  for (const spec of stages) {
    if (spec.kind === 'drop') skipped.push(...sourceIdsOf(outcome.items.slice(0, spec.count)));
    outcome = applyToArray(outcome, spec);
  }
  if (ending !== 'toArray') outcome = applyToArray(outcome, { ...last, kind: ending });
  return { ...outcome, skipped };
}

it('accounts for every item that left the source, and gives what array code gives', async () => {
  const property = fc.asyncProperty(aCase, async (each) => {
    const { read, handled, rejected, dropped, output, isClosed, stopped, error } = await play(each);
    const expected = expectedOf(each, LENGTH);

    expect(isClosed).toBe(true);
    expect(dropped).toEqual([...new Set(dropped)].filter((id) => read.includes(id)));
    expect(dropped.filter((id) => handled.has(id))).toEqual([]);
    const accounted = [...handled, ...rejected, ...dropped, ...expected.skipped];
    expect(read.filter((id) => !accounted.includes(id))).toEqual([]);

    if (error === 'stopped') expect(stopped).toBe('hard');
    // With `failFast`, an item that array code never reaches may fail first.
    else if (error && (each.failFast || stopped)) expect(error).toBe('failed');
    else if (stopped !== 'gentle') {
      expect(error).toBe(expected.error);
      if (!error) expect(output).toEqual(expected.items);
      // Other workers may have finished items that come after the failure.
      else if (each.ending === 'forEach')
        expect(output.slice(0, expected.items.length)).toEqual(expected.items);
    }
  });
  await fc.assert(property, { seed: 24, numRuns: 1500 });
});

it('after a gentle stop, gives what array code gives for the items that passed until', async () => {
  const aStop = fc.record({ kind: fc.constant('gentle'), at: fc.nat(20), delay: fc.nat(5) });
  const property = fc.asyncProperty(aCase, aStop, async (random, stop) => {
    // A stage that ends early would drop items of its own.
    const stages = random.stages
      .filter(({ kind }) => !/take|While|until/.test(kind))
      .map((spec) => ({ ...spec, failsAt: null }));
    stages.unshift({ ...random.last, kind: 'until' });
    const each = { ...random, stages, stop, ending: 'toArray' };
    const { read, dropped, output, error } = await play(each);

    // Only a read that was pending at the abort can be dropped.
    expect(dropped).toEqual(each.source === 'async' && dropped.length > 0 ? read.slice(-1) : []);
    expect([error, output]).toEqual([
      undefined,
      expectedOf(each, read.length - dropped.length).items,
    ]);
  });
  await fc.assert(property, { seed: 25, numRuns: 500 });
});
