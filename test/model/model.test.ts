import fc from 'fast-check';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import * as library from '../../src/index.js';
import { containersOf } from '../contract/containers.js';
import { gate, turn } from '../support/tools.js';
import { Ledger } from './ledger.js';
import { Model } from './model.js';

const CAPACITY = 5;
const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const mostly = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 });
const small = fc.nat(3);
const named = (name) => Object.assign(new Error(name), { name });

/** Steps a real queue and the model together. */
class Pair {
  starts = [];
  drops = [];
  handedBack = [];
  outcomes = new Map();
  #gates = new Map();
  #controllers = [];
  #ledgers = [];

  constructor(kind, config) {
    const fifo = kind.serves === 'oldest';
    const overflow = config.overflow === 'drop-oldest' && !fifo ? 'block' : config.overflow;
    this.model = new Model({ ...config, overflow, serves: kind.serves });
    this.queue = new library.TaskQueue((message, context) => this.#handle(message, context), {
      ...config,
      overflow,
      container: kind.make(CAPACITY),
      key: config.key ? ({ key }) => key : undefined,
      dedupe: config.dedupe ? ({ name }) => name : undefined,
      perGroup: config.perGroup && { ...config.perGroup, by: ({ group }) => group },
      onDrop: ({ id }, reason) => this.drops.push([id, reason]),
      onError() {},
    });
  }

  #handle({ id, acts }, context) {
    this.starts.push([id, context.attempt]);
    context.progress(id);
    this.overworked ||= !this.draining && this.queue.running > (this.queue.workers || 1);
    if (acts === 'throws') throw named('Failure');
    if (acts === 'returns') return;
    this.#gates.set(id, { ...gate(), signal: context.signal });
    return this.#gates.get(id).promise;
  }

  #message(fields) {
    const controller = new AbortController();
    return [{ ...fields, id: this.#controllers.push(controller) - 1 }, controller.signal];
  }

  send({ way, fields, priority, delay, bare }) {
    const [message, signal] = this.#message(fields);
    if (bare || way === 'tryPush') this.#controllers[message.id] = undefined;
    if (way === 'tryPush') {
      return expect(this.queue.tryPush(message)).toBe(this.model.offer(way, message));
    }
    const options = { delay, priority: this.model.serves === 'priority' ? priority : undefined };
    this.model.offer(way, message, bare ? {} : options);
    this.queue[way](message, bare ? undefined : { ...options, signal }).then(
      () => this.outcomes.set(message.id, 'ok'),
      (error) => this.outcomes.set(message.id, error.name),
    );
  }

  giveUp({ n }) {
    const id = this.#controllers.length - 1 - n;
    if (!this.#controllers[id]) return;
    this.#controllers[id].abort(named('GaveUp'));
    this.model.giveUp(id);
  }

  finish({ n, failed, later }) {
    const entry = this.model.running[n % this.model.running.length];
    // A plain message that has left a stack has no age, and goes back on top.
    if (!entry || (later && this.model.serves === 'newest' && !this.model.retry)) return;
    const error = later
      ? new library.RetryLaterError(later.ms, { hold: later.hold })
      : named('Failure');
    this.#gates.get(entry.message.id)[failed || later ? 'fail' : 'open'](error);
    this.model.finish(entry, failed, later);
  }

  view({ edit, n, fields, priority }) {
    const { model } = this;
    const predicate = ({ id }) => id % 4 === n;
    const compare = (a, b) => (a.id % 3) - (b.id % 3);
    if (model.serves !== 'oldest' && (edit === 'sort' || edit === 'unshift')) return;
    if (model.serves !== 'priority' && edit === 'setPriority') return;
    this.queue.accessQueue((view) => {
      if (edit === 'setPriority') {
        expect(view.setPriority(predicate, priority)).toBe(model.setPriority(predicate, priority));
      } else if (edit === 'shift') {
        this.#expectBack(
          view.size > 0 ? [view.shift()] : [],
          model.removeWhere((_, at) => at === 0),
        );
      } else if (edit === 'removeWhere') {
        this.#expectBack(view.removeWhere(predicate), model.removeWhere(predicate));
      } else if (edit === 'sort') {
        view.sort(compare);
        model.sort(compare);
      } else {
        const [message] = this.#message({ ...fields, name: undefined });
        this.#controllers[message.id] = undefined;
        model.offer(`view.${edit}`, message);
        try {
          view[edit](message);
          this.outcomes.set(message.id, 'ok');
        } catch (error) {
          this.outcomes.set(message.id, error.name);
        }
      }
    });
    model.admit();
  }

  cancel({ n }) {
    const predicate = ({ id }) => id % 4 === n;
    this.#expectBack(this.queue.cancel(predicate), this.model.cancel(predicate));
  }

  #expectBack(actual, expected) {
    expect(actual).toEqual(expected);
    this.handedBack.push(...actual);
  }

  drain({ n }) {
    this.draining = true;
    const count = this.queue.drain(n === 0 ? undefined : { maxMessages: n });
    this.draining = false;
    expect(count).toBe(this.model.drain(n || Infinity));
  }

  resize({ workers, maxSize }) {
    Object.assign(this.queue, { workers, maxSize });
    Object.assign(this.model, { workers, maxSize }).admit();
  }

  pause({ paused }) {
    this.queue[paused ? 'pause' : 'resume']();
    this.model.paused = paused;
  }

  /** Two observers at the most, so that they also leave while messages are under way. */
  observe({ joins }) {
    if (!joins || this.#ledgers.length === 2) this.#ledgers.shift()?.stop();
    if (joins) this.#ledgers.push(new Ledger(this.queue));
  }

  tick() {
    vi.advanceTimersByTime(10);
    this.model.now += 10;
  }

  close() {
    this.closing = this.queue.close();
    this.model.closed = true;
  }

  abort() {
    const expected = this.model.abort();
    this.closing = this.queue.abort().then((actual) => expect(actual).toEqual(expected));
  }

  async check() {
    const { queue, model } = this;
    model.dispatch();
    await turn();
    queue['~checkInvariants']?.();
    expect(this.starts).toEqual(model.starts);
    expect(this.drops).toEqual(model.drops);
    expect(this.outcomes).toEqual(model.outcomes);
    const inOrder = model.inOrder.map(({ message }) => message);
    const stats = queue.stats();
    expect(stats).toEqual({
      ...model.totals,
      waiting: model.waiting.length,
      running: model.running.length,
      blocked: model.blocked.length,
    });
    expect(queue.accessQueue((view) => [[...view], view.peek()])).toEqual([inOrder, inOrder[0]]);
    for (const { message, aborted = false } of model.running) {
      expect(this.#gates.get(message.id).signal.aborted).toBe(aborted);
    }
    const { completed, failed, dropped, waiting, running } = stats;
    expect(stats.accepted).toBe(
      completed + failed + dropped + model.handedBack.length + waiting + running,
    );
    expect(this.overworked).toBeFalsy();
    for (const ledger of this.#ledgers) ledger.check(queue, model.running);
  }
}

const workers = fc.nat(3);
const maxSize = fc.integer({ min: 1, max: CAPACITY });
const fields = fc.record({
  type: fc.constantFrom('a', 'a', 'b', 'c'),
  acts: fc.constantFrom('waits', 'waits', 'returns', 'throws'),
  key: sometimes(fc.nat(1)),
  name: sometimes(small),
  group: mostly(fc.nat(2)),
});
const step = (weight, name, parts = {}) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...parts }),
});
const steps = fc.array(
  fc.oneof(
    step(60, 'send', {
      way: fc.constantFrom('push', 'submit', 'tryPush'),
      fields,
      priority: sometimes(small),
      delay: fc.constantFrom(undefined, undefined, 0, 10, 20),
      bare: fc.boolean(),
    }),
    step(24, 'finish', { n: small, failed: fc.boolean() }),
    step(8, 'finish', {
      n: small,
      later: fc.record({
        hold: fc.constantFrom('queue', 'type', 'group', 'message'),
        ms: fc.constantFrom(0, 10, 20),
      }),
    }),
    step(12, 'giveUp', { n: fc.nat(6) }),
    step(12, 'view', {
      edit: fc.constantFrom('shift', 'removeWhere', 'sort', 'push', 'unshift', 'setPriority'),
      n: small,
      priority: small,
      fields,
    }),
    step(10, 'tick'),
    step(6, 'observe', { joins: fc.constantFrom(true, true, false) }),
    step(6, 'drain', { n: small }),
    step(6, 'resize', { workers, maxSize }),
    step(6, 'pause', { paused: fc.boolean() }),
    step(4, 'cancel', { n: small }),
    step(1, 'close'),
    step(1, 'abort'),
  ),
  { maxLength: process.env.MODEL_RUNS ? 150 : 60, size: 'max' },
);
const plain = fc.record({
  workers,
  maxSize,
  overflow: fc.constantFrom('block', 'block', 'block', 'reject', 'drop-oldest', 'drop-incoming'),
});
const retry = sometimes(
  fc.record({ attempts: fc.integer({ min: 1, max: 3 }), backoff: fc.constantFrom(0, 10, 20) }),
);
const limits = {
  maxSize: sometimes(fc.integer({ min: 1, max: 2 })),
  workers: sometimes(fc.integer({ min: 1, max: 2 })),
  rateLimit: sometimes(fc.record({ count: fc.integer({ min: 1, max: 2 }), per: fc.constant(30) })),
};
const typeOptions = fc.record({ ...limits, retry });
const controls = fc.record({
  retry,
  perType: sometimes(fc.record({ a: typeOptions, b: typeOptions })),
  perGroup: sometimes(fc.record(limits)),
  key: fc.boolean(),
  dedupe: fc.boolean(),
  rateLimit: sometimes(fc.constant({ count: 3, per: 20 })),
});

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

it.each(containersOf(library))('agrees with the model after every step on $name', async (kind) => {
  const property = fc.asyncProperty(plain, mostly(controls), steps, async (base, more, all) => {
    vi.clearAllTimers();
    const pair = new Pair(kind, { ...base, ...more });
    for (const each of all) {
      pair[each.name](each);
      await pair.check();
    }
    const earlier = pair.closing;
    pair.close();
    do {
      await pair.check();
      pair.finish({ n: 0 });
      await pair.check();
      pair.tick();
    } while (pair.model.waiting.length + pair.model.running.length > 0);
    await Promise.all([earlier, pair.closing]);
    expect(vi.getTimerCount()).toBe(0);
  });
  await fc.assert(property, { seed: 3, numRuns: Number(process.env.MODEL_RUNS ?? 180) });
});
