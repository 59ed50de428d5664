/** Steps a `BlockingQueue` and a plain model of it together, with leases and `takeMany`. */
import fc from 'fast-check';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import * as library from '../../src/index.js';
import { containersOf } from '../contract/containers.js';
import { turn } from '../support/tools.js';

class Model {
  /** In the order of service. */
  items = [];
  blocked = [];
  takers = [];
  leases = [];
  /** What each call has come to, by its number: its value, or the name of its error. */
  outcomes = new Map();
  #rolledBack = new Set();
  closed = false;
  now = 0;

  constructor(serves, maxSize) {
    Object.assign(this, { serves, maxSize });
  }

  push(call) {
    if (this.closed) this.outcomes.set(call, 'QueueClosedError');
    else this.blocked.push(call);
  }

  rollback(index) {
    const [item] = this.leases.splice(index, 1);
    this.#rolledBack.add(item);
    this.items.unshift(item);
  }

  leave(taker, error) {
    this.takers.splice(this.takers.indexOf(taker), 1);
    const value = taker.way === 'takeMany' ? taker.items : taker.items[0];
    this.outcomes.set(taker.call, taker.items.length > 0 ? value : error);
  }

  /** Does all that can be done now. */
  settle() {
    for (const taker of this.takers.filter(({ due }) => due <= this.now)) this.leave(taker);
    this.#admit();
    while (this.takers.length > 0 && this.items.length > 0) {
      const [taker] = this.takers;
      const item = this.items.shift();
      taker.items.push(item);
      taker.due ??= this.now + taker.within;
      if (taker.way === 'lease') this.leases.push(item);
      this.#admit();
      const isFull = taker.way !== 'takeMany' || taker.items.length === taker.max;
      if (isFull || (taker.within === 0 && this.items.length === 0)) this.leave(taker);
    }
    const isEmpty = this.items.length + this.leases.length + this.blocked.length === 0;
    for (const taker of this.closed ? [...this.takers] : []) {
      if (isEmpty || taker.items.length > 0) this.leave(taker, 'QueueClosedError');
    }
  }

  #admit() {
    while (this.blocked.length > 0 && this.items.length + this.leases.length < this.maxSize) {
      const item = this.blocked.shift();
      const top = this.items.filter((other) => this.#rolledBack.has(other)).length;
      this.items.splice(this.serves === 'newest' ? top : this.items.length, 0, item);
      this.outcomes.set(item, undefined);
    }
  }
}

class Pair {
  #outcomes = new Map();
  #controllers = [];
  #leases = new Map();

  constructor(kind, maxSize) {
    this.model = new Model(kind.serves, maxSize);
    this.queue = new library.BlockingQueue({ container: kind.make(3), maxSize });
  }

  /** Makes a call with a signal of its own, and returns its number. */
  #call(perform) {
    const call = this.#controllers.push(new AbortController()) - 1;
    perform(call, this.#controllers[call].signal).then(
      (value) => {
        if (value?.ack) this.#leases.set(value.item, value);
        this.#outcomes.set(call, value?.ack ? value.item : value);
      },
      (error) => this.#outcomes.set(call, error.name),
    );
    return call;
  }

  push() {
    this.model.push(this.#call((call, signal) => this.queue.push(call, { signal })));
  }

  take({ way, max, within }) {
    const call = this.#call((_, signal) =>
      way === 'takeMany' ? this.queue[way](max, { within, signal }) : this.queue[way]({ signal }),
    );
    this.model.takers.push({ call, way, max, within, items: [] });
  }

  endLease({ n, how }) {
    const { model } = this;
    if (model.leases.length === 0) return;
    const index = n % model.leases.length;
    this.#leases.get(model.leases[index])[how]();
    if (how === 'ack') model.leases.splice(index, 1);
    else model.rollback(index);
  }

  giveUp({ n }) {
    const { model } = this;
    const call = this.#controllers.length - 1 - n;
    const taker = model.takers.find((each) => each.call === call);
    this.#controllers[call]?.abort();
    if (taker) model.leave(taker, 'AbortError');
    if (!model.blocked.includes(call)) return;
    model.blocked.splice(model.blocked.indexOf(call), 1);
    model.outcomes.set(call, 'AbortError');
  }

  tick() {
    vi.advanceTimersByTime(10);
    this.model.now += 10;
  }

  close() {
    this.queue.close();
    this.model.closed = true;
  }

  async check() {
    this.model.settle();
    await turn();
    this.queue['~checkInvariants']?.();
    expect(this.#outcomes).toEqual(this.model.outcomes);
    expect(this.queue.accessQueue((view) => [...view])).toEqual(this.model.items);
  }
}

const step = (weight, name, parts = {}) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...parts }),
});
const steps = fc.array(
  fc.oneof(
    step(12, 'push'),
    step(10, 'take', {
      way: fc.constantFrom('take', 'lease', 'lease', 'takeMany'),
      max: fc.integer({ min: 1, max: 4 }),
      within: fc.constantFrom(0, 10, Infinity),
    }),
    step(6, 'endLease', { n: fc.nat(2), how: fc.constantFrom('ack', 'rollback') }),
    step(3, 'giveUp', { n: fc.nat(4) }),
    step(2, 'tick'),
    step(1, 'close'),
  ),
  { maxLength: 40, size: 'max' },
);

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

it.each(containersOf(library))('agrees with the model after every step on $name', async (kind) => {
  const property = fc.asyncProperty(fc.integer({ min: 1, max: 3 }), steps, async (maxSize, all) => {
    const pair = new Pair(kind, maxSize);
    for (const each of all) {
      pair[each.name](each);
      await pair.check();
    }
  });
  await fc.assert(property, { seed: 6, numRuns: Number(process.env.MODEL_RUNS ?? 100) });
});
