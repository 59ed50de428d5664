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
const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });

class Run {
  /** Each message that was pushed, with its promise, and with each way in which it has ended. */
  #messages = [];
  /** The handlers that have not returned. */
  #live = [];
  #faults = [];
  #reactionsLeft = 6;
  #aborts = [];

  constructor(kind, { reactions, ...config }) {
    this.config = config;
    this.reactions = reactions;
    const isFifo = kind.serves === 'oldest';
    this.queue = new library.TaskQueue((message, context) => this.#handle(message, context), {
      ...config,
      overflow: config.overflow === 'drop-oldest' && !isFifo ? 'block' : config.overflow,
      container: kind.make(3),
      key: config.key ? ({ key }) => key : undefined,
      dedupe: config.dedupe ? ({ name }) => name : undefined,
      onDrop: (message) => {
        message.ends.push('dropped');
        this.#react('onDrop');
      },
      onError: () => this.#react('onError'),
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
    const { perType } = this.config;
    const active = this.#live.filter(({ waits }) => waits === 0).map(({ message }) => message);
    const ofType = active.filter(({ type }) => type === 'a');
    const keys = this.#live.map(({ message }) => message.key).filter((key) => key !== undefined);
    this.#require(active.length <= this.config.workers, 'workers');
    this.#require(ofType.length <= (perType?.a.workers ?? Infinity), 'perType.workers');
    this.#require(!this.config.key || new Set(keys).size === keys.length, 'key');
  }

  async #handle(message, context) {
    const handler = { message, context, waits: 0, ...gate() };
    const { captureContext, retry } = this.config;
    this.#require(message.ends.length === 0, 'an ended message does not run');
    this.#require(!this.queue.paused || this.queue.closed, 'nothing starts while paused');
    if (captureContext) this.#require(storage.getStore() === message.id, 'captureContext');
    this.#live.push(handler);
    this.#checkLimits();
    const failed = await handler.promise;
    this.#live.splice(this.#live.indexOf(handler), 1);
    const isLast = !failed || context.attempt >= (retry?.attempts ?? 1) || context.signal.aborted;
    if (isLast) message.ends.push('handled');
    if (failed) throw new Error('Failure');
    return message.id;
  }

  #send(target, { way, fields, delay }) {
    const message = { ...fields, way, id: this.#messages.length, ends: [] };
    this.#messages.push(message);
    const promise = storage.run(message.id, () => target[way](message, { delay }));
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
    if (!handler) return;
    handler.waits++;
    await this.#send(handler.context, step);
    handler.waits--;
    this.#checkLimits();
  }

  finish({ n, failed }) {
    this.#pick(n)?.open(failed);
  }

  cancel({ n }) {
    for (const message of this.queue.cancel(({ id }) => id % 3 === n)) message.ends.push('removed');
  }

  pause({ paused }) {
    this.queue[paused ? 'pause' : 'resume']();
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
    expect(this.queue.running).toBe(this.#live.filter(({ waits }) => waits === 0).length);
  }

  /** Closes, lets every handler return, and checks that each message has ended exactly once. */
  async end() {
    const closed = track(this.queue.close());
    for (let round = 0; closed.state === 'pending'; round++) {
      expect(round, 'the queue closes').toBeLessThan(1000);
      this.finish({ n: 0 });
      this.tick();
      await this.check();
    }
    await Promise.all(this.#aborts);
    for (const { way, id, ends, result } of this.#messages) {
      const wasRefused = result.state === 'rejected' && way === 'push';
      expect(result.state).not.toBe('pending');
      expect(ends.length).toBeLessThanOrEqual(wasRefused ? 0 : 1);
      if (result.state !== 'resolved') continue;
      if (way === 'push') expect(ends, `message ${id}`).toHaveLength(1);
      else expect([result.value, ends]).toEqual([id, ['handled']]);
    }
    expect(vi.getTimerCount()).toBe(0);
  }
}

const n = fc.nat(2);
const sending = {
  way: fc.constantFrom('push', 'push', 'submit'),
  fields: fc.record({
    type: fc.constantFrom('a', 'a', 'b'),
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
    step(6, 'finish', { n, failed: fc.boolean() }),
    step(2, 'tick'),
    step(1, 'cancel', { n }),
    step(1, 'pause', { paused: fc.boolean() }),
  ),
  { maxLength: 30, size: 'max' },
);
const reaction = sometimes(
  fc.oneof(
    step(2, 'send', sending),
    step(1, 'cancel', { n }),
    step(1, 'pause', { paused: fc.boolean() }),
    step(1, 'abort'),
  ),
);
const configs = fc.record({
  workers: fc.integer({ min: 1, max: 4 }),
  maxSize: fc.integer({ min: 1, max: 3 }),
  overflow: fc.constantFrom('block', 'block', 'block', 'reject', 'drop-oldest', 'drop-incoming'),
  perType: sometimes(fc.record({ a: fc.record({ workers: fc.integer({ min: 1, max: 2 }) }) })),
  retry: sometimes(fc.record({ attempts: fc.constant(2), backoff: fc.constantFrom(0, 10) })),
  rateLimit: sometimes(fc.constant({ count: 3, per: 20 })),
  key: fc.boolean(),
  dedupe: fc.boolean(),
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
