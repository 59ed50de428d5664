/**
 * Random programs in which handlers wait for follow-up work, and callbacks call back into the queue.
 * The order of such a run depends on microtasks, so it is checked against the guarantees, not a model.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import * as library from '../../src/index.js';
import { containersOf } from '../contract/containers.js';
import { gate, track, turn } from '../support/tools.js';

const storage = new AsyncLocalStorage();
const FAILURES = ['error', 'error', 'queue', 'type', 'group', 'message'];
const GROUPS = [0, 1, 2];
const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 });

class Run {
  /** Each message that was pushed, with its promise, and with each way in which it has ended. */
  #messages = [];
  /** The handlers that have not returned. */
  #live = [];
  #faults = [];
  #reactionsLeft = 6;
  #aborts = [];
  /** For the id of each message that has started, the ids that `dedupe.merge` had put into it. */
  #merged = new Map();

  constructor(kind, { reactions, batch, ...config }) {
    this.config = config;
    this.reactions = reactions;
    this.batchSize = batch.size;
    const isFifo = kind.serves === 'oldest';
    const handle = (message, context) => this.#handle(message, context);
    const batched = library.withBatch((messages) => this.#handleBatch(messages), batch);
    const c = (message, context) => {
      this.#checkStart(message);
      return batched(message, context);
    };
    const id = ({ name }) => name;
    const merge = (old, next) => ({ ...next, merged: [...old.merged, old.id, ...next.merged] });
    const shared = { ...config.dedupe, id, merge: config.dedupe?.merge ? merge : undefined };
    this.queue = new library.TaskQueue(
      { a: handle, b: handle, c },
      {
        ...config,
        perGroup: config.perGroup && { ...config.perGroup, by: ({ group }) => group },
        overflow: config.overflow === 'drop-oldest' && !isFifo ? 'block' : config.overflow,
        container: kind.make(3),
        key: config.key ? ({ key }) => key : undefined,
        dedupe: config.dedupe === true ? id : config.dedupe && shared,
        onDrop: (message, reason) => {
          message.ends.push(reason);
          this.#react('onDrop');
        },
        onError: () => this.#react('onError'),
      },
    );
    this.queue.observe(({ type, message }) => {
      if (type === 'completed' || type === 'failed') message.ends.push(type);
    });
    if (reactions.observer) this.queue.observe(() => this.#react('observer'));
  }

  #react(callback) {
    const step = this.reactions[callback];
    if (step && this.#reactionsLeft-- > 0) this[step.name](step);
  }

  #require(holds, guarantee) {
    if (!holds) this.#faults.push(guarantee);
  }

  /** The handlers that run the user's code now: those that wait for no follow-up work. */
  #checkLimits() {
    const { perType, perGroup } = this.config;
    const active = this.#live.filter(({ waits }) => waits === 0).map(({ message }) => message);
    for (const each of GROUPS) {
      const ofGroup = active.filter(({ group }) => group === each);
      this.#require(ofGroup.length <= (perGroup?.workers ?? Infinity), 'perGroup.workers');
    }
    const ofType = active.filter(({ type }) => type === 'a');
    const keys = this.#live.map(({ message }) => message.key).filter((key) => key !== undefined);
    this.#require(active.length <= this.config.workers, 'workers');
    this.#require(ofType.length <= (perType?.a.workers ?? Infinity), 'perType.workers');
    this.#require(!this.config.key || new Set(keys).size === keys.length, 'key');
  }

  #checkStart(message) {
    this.#require(message.ends.length === 0, 'an ended message does not run');
    this.#require(!this.queue.paused || this.queue.closed, 'nothing starts while paused');
    this.#require(this.queue.rateLimit?.count !== 0, 'nothing starts at a rate of 0');
    this.#merged.set(message.id, message.merged);
    if (this.config.captureContext)
      this.#require(storage.getStore() === message.id, 'captureContext');
  }

  /** Runs until a step finishes it, with one of `FAILURES` or with none. */
  async #run(message, context) {
    const handler = { message, context, waits: 0, ...gate() };
    this.#live.push(handler);
    this.#checkLimits();
    const failure = await handler.promise;
    this.#live.splice(this.#live.indexOf(handler), 1);
    if (failure === 'error') throw new Error('Failure');
    if (failure) throw new library.RetryLaterError(10, { hold: failure });
  }

  async #handle(message, context) {
    this.#checkStart(message);
    await this.#run(message, context);
    return message.id;
  }

  /** A batch counts as one handler, which has no key, type or group of its own. */
  async #handleBatch(messages) {
    this.#require(messages.length <= this.batchSize, 'the size of a batch');
    await this.#run({});
    return messages.map(({ id }) => id);
  }

  #send(target, { way, fields, delay }) {
    const message = { ...fields, way, id: this.#messages.length, ends: [], merged: [] };
    this.#messages.push(message);
    const controller = new AbortController();
    const options = way === 'tryPush' ? { delay } : { delay, signal: controller.signal };
    const sent = storage.run(message.id, () => target[way](message, options));
    const promise = sent === false ? Promise.reject(new Error('Full')) : Promise.resolve(sent);
    message.giveUp = () => {
      message.hasGivenUp ||= message.result.state === 'pending';
      controller.abort();
    };
    message.result = track(promise);
    return message.result.done;
  }

  #pick(n) {
    const active = this.#live.filter(({ waits }) => waits === 0);
    return active[n % active.length];
  }

  send(step) {
    this.#send(this.queue, step);
  }

  async followUp(step) {
    const handler = this.#pick(step.n);
    if (!handler?.context) return;
    handler.waits++;
    await this.#send(handler.context, step);
    handler.waits--;
    this.#checkLimits();
  }

  finish({ n, failure }) {
    this.#pick(n)?.open(failure);
  }

  giveUp({ n }) {
    this.#messages.at(-1 - n)?.giveUp();
  }

  cancel({ n }) {
    for (const message of this.queue.cancel(({ id }) => id % 3 === n)) message.ends.push('removed');
  }

  pause({ paused }) {
    this.queue[paused ? 'pause' : 'resume']();
  }

  setRate({ count }) {
    this.queue.rateLimit = count === undefined ? undefined : { count, per: 20 };
  }

  tick() {
    vi.advanceTimersByTime(10);
  }

  abort() {
    const waiting = this.queue.accessQueue((view) => [...view]);
    for (const message of waiting) message.ends.push('removed');
    this.#aborts.push(this.queue.abort().then((removed) => expect(removed).toEqual(waiting)));
  }

  async check() {
    await turn();
    this.queue['~checkInvariants']?.();
    expect(this.#faults).toEqual([]);
    const active = this.#live.filter(({ waits }) => waits === 0).length;
    expect(this.queue.running).toBe(active);
  }

  /** Closes, lets every handler return, and checks that each message has ended exactly once. */
  async end() {
    const closed = track(this.queue.close());
    for (let round = 0; closed.state === 'pending'; round++) {
      expect(round, 'the queue closes').toBeLessThan(1000);
      if (this.queue.rateLimit?.count === 0) this.setRate({ count: 3 });
      this.finish({ n: 0 });
      this.tick();
      await this.check();
    }
    await Promise.all(this.#aborts);
    for (const message of this.#messages) this.#checkEnd(message);
    expect(vi.getTimerCount()).toBe(0);
  }

  #checkEnd({ way, id, name, ends, result, hasGivenUp }) {
    const shares = typeof this.config.dedupe === 'object';
    expect(result.state).not.toBe('pending');
    expect(ends.length).toBeLessThanOrEqual(1);
    if (way !== 'submit' && result.state === 'resolved') expect(ends).toHaveLength(1);
    // A message that others share stays in the queue, even if its own push gives up.
    if (way === 'push' && result.state === 'rejected' && !(shares && hasGivenUp))
      expect(ends).toEqual([]);
    if (way !== 'submit') return;
    if (shares) expect(result.value?.message ?? '').not.toContain('dropped by dedupe');
    if (result.state !== 'resolved') return;
    const producer = this.#messages[result.value];
    expect([producer.name, producer.ends]).toEqual([name, ['completed']]);
    if (producer.id === id) return;
    expect([shares, ends]).toEqual([true, ['dedupe']]);
    const { merge, joinRunning } = this.config.dedupe;
    if (merge && !joinRunning) expect(this.#merged.get(producer.id)).toContain(id);
  }
}

const n = fc.nat(2);
const sending = {
  way: fc.constantFrom('push', 'push', 'submit', 'submit', 'tryPush'),
  fields: fc.record({
    type: fc.constantFrom('a', 'a', 'b', 'c', 'c'),
    group: sometimes(fc.constantFrom(...GROUPS)),
    key: sometimes(fc.nat(2)),
    name: sometimes(fc.nat(1)),
  }),
  delay: fc.constantFrom(undefined, undefined, undefined, 10),
};
const step = (weight, name, parts = {}) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...parts }),
});
const steps = fc.array(
  fc.oneof(
    step(10, 'send', sending),
    step(10, 'followUp', { n, ...sending }),
    step(8, 'finish', { n, failure: sometimes(fc.constantFrom(...FAILURES)) }),
    step(2, 'giveUp', { n }),
    step(6, 'tick'),
    step(1, 'cancel', { n }),
    step(1, 'pause', { paused: fc.boolean() }),
    step(1, 'setRate', { count: fc.constantFrom(undefined, 0, 3) }),
  ),
  { maxLength: process.env.MODEL_RUNS ? 120 : 30, size: 'max' },
);
const reaction = sometimes(
  fc.oneof(
    step(2, 'send', sending),
    step(1, 'cancel', { n }),
    step(1, 'pause', { paused: fc.boolean() }),
    step(1, 'abort'),
  ),
);
const limit = sometimes(fc.integer({ min: 1, max: 2 }));
const limits = fc.record({ workers: limit, maxSize: limit });
const configs = fc.record({
  workers: fc.integer({ min: 1, max: 4 }),
  maxSize: fc.integer({ min: 1, max: 3 }),
  overflow: fc.constantFrom('block', 'block', 'block', 'reject', 'drop-oldest', 'drop-incoming'),
  perType: sometimes(fc.record({ a: limits, c: limits })),
  perGroup: sometimes(limits),
  batch: fc.record({ size: fc.integer({ min: 1, max: 3 }), within: fc.constantFrom(0, 20) }),
  retry: sometimes(fc.record({ attempts: fc.constant(2), backoff: fc.constantFrom(0, 10) })),
  rateLimit: sometimes(fc.constant({ count: 3, per: 20 })),
  key: fc.boolean(),
  dedupe: sometimes(
    fc.oneof(
      fc.constant(true),
      fc.record({ merge: fc.boolean(), debounce: fc.boolean(), joinRunning: fc.boolean() }),
    ),
  ),
  captureContext: fc.boolean(),
  reactions: fc.record({ onDrop: reaction, onError: reaction, observer: reaction }),
});

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

it.each(containersOf(library).map((kind, seed) => ({ ...kind, seed })))(
  'keeps its guarantees through nested waits and re-entrant callbacks on $name',
  async (kind) => {
    const property = fc.asyncProperty(configs, steps, async (config, all) => {
      vi.clearAllTimers();
      const run = new Run(kind, config);
      for (const each of all) {
        run[each.name](each);
        await run.check();
      }
      await run.end();
    });
    await fc.assert(property, { seed: kind.seed, numRuns: Number(process.env.MODEL_RUNS ?? 180) });
  },
);
