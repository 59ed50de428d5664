import { EventBus } from 'typed-task-queue/bus';
import { contest } from '../harness/contest.js';
import { BURST } from '../harness/ours.js';
import { type Measure, type Row, timed } from '../harness/row.js';
import { add, handlers, seeded, takeChecksum } from '../harness/workload.js';

interface Typed {
  type: string;
}

/** Each type's one listener. */
type Listeners = Record<string, (message: never) => unknown>;

/** Subscribes the listeners, and returns the round: one `emit` of each message. */
type Contestant = (listeners: Listeners, messages: Typed[]) => Promise<() => void>;

interface Emitter {
  on(type: string, listener: never): unknown;
  emit(type: string, message: Typed): unknown;
}

const ours: Contestant = async (listeners, messages) => {
  const bus = new EventBus<Typed>();
  for (const [type, listener] of Object.entries(listeners)) bus.on(type, listener as never);
  return () => {
    for (const message of messages) bus.emit(message);
  };
};

function emitter(make: () => Promise<Emitter>): Contestant {
  return async (listeners, messages) => {
    const events = await make();
    for (const [type, listener] of Object.entries(listeners)) events.on(type, listener as never);
    return () => {
      for (const message of messages) events.emit(message.type, message);
    };
  };
}

const nodeEvents = emitter(async () => new (await import('node:events')).EventEmitter());
const tseep = emitter(async () => new (await import('tseep')).EventEmitter());
const eventemitter3 = emitter(async () => new (await import('eventemitter3')).EventEmitter());
// mitt's declarations describe its CommonJS build, whose default export lies one level deeper.
const mitt = emitter(async () => ((await import('mitt')).default as unknown as () => Emitter)());

function fourTypes(contestant: Contestant): Measure {
  return contest(BURST, (messages) => contestant(handlers, messages));
}

/** 64 types, each with a shape and a listener of its own. */
function manyTypes(contestant: Contestant): Measure {
  return async () => {
    const weights = Array.from({ length: 64 }, (_, n) => n);
    const listeners: Listeners = Object.fromEntries(
      weights.map((n) => [`type${n}`, (message: { amount: number }) => add(message.amount + n)]),
    );
    // Taken from property names, the types are interned, as the literals of a program are.
    const types = Object.keys(listeners);
    const random = seeded();
    let expected = 0;
    const messages = Array.from({ length: BURST }, (_, i) => {
      const n = Math.floor(random() * types.length);
      expected += (i & 63) + n;
      return { type: types[n] as string, amount: i & 63, [`field${n}`]: true };
    });
    const emitAll = await contestant(listeners, messages);
    const round = (): number => {
      emitAll();
      return takeChecksum();
    };
    return timed({ messages: BURST, expected, round });
  };
}

export default [
  {
    name: 'bus',
    ours: fourTypes(ours),
    peers: [
      { name: 'node:events', target: 1, measure: fourTypes(nodeEvents) },
      { name: 'tseep', target: 1, measure: fourTypes(tseep) },
      { name: 'eventemitter3', target: 2, measure: fourTypes(eventemitter3) },
      { name: 'mitt', target: 4, measure: fourTypes(mitt) },
    ],
  },
  {
    name: 'bus/64-types',
    ours: manyTypes(ours),
    peers: [
      { name: 'node:events', measure: manyTypes(nodeEvents) },
      { name: 'tseep', measure: manyTypes(tseep) },
      { name: 'eventemitter3', measure: manyTypes(eventemitter3) },
      { name: 'mitt', measure: manyTypes(mitt) },
    ],
  },
] satisfies Row[];
