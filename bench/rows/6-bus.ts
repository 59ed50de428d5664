import { EventEmitter } from 'node:events';
import { P } from 'ts-pattern';
import { EventBus } from 'typed-task-queue/bus';
import { contest } from '../harness/contest.js';
import { manyTypes, type TableSetup, type Typed } from '../harness/many-types.js';
import { BURST } from '../harness/ours.js';
import { type Measure, type Row, timed } from '../harness/row.js';
import { handlers } from '../harness/workload.js';

interface Emitter {
  on(type: string, listener: never): unknown;
  emit(type: string, message: Typed): unknown;
}

const ours: TableSetup = async (listeners, messages) => {
  const bus = new EventBus<Typed>();
  for (const [type, listener] of Object.entries(listeners)) bus.on(type, listener as never);
  return () => {
    for (const message of messages) bus.emit(message);
  };
};

/** Each listener asks for a prefix. No standard type begins with another. */
const byPrefix: TableSetup = async (listeners, messages) => {
  const bus = new EventBus<Typed>();
  for (const [type, listener] of Object.entries(listeners))
    bus.on({ type: P.string.startsWith(type) }, listener as never);
  return () => {
    for (const message of messages) bus.emit(message);
  };
};

type Reply = { type: 'reply'; id: number };

/** 5,000 callers each wait for the reply with their own id, and then the replies come. */
function replies(
  make: () => { wait(id: number): Promise<Reply>; send(reply: Reply): unknown },
): Measure {
  const ids = Array.from({ length: 5000 }, (_, id) => id);
  return () => {
    const { wait, send } = make();
    return timed({
      messages: ids.length,
      expected: ids.length,
      async round() {
        const waits = ids.map(wait);
        for (const id of ids) send({ type: 'reply', id });
        return (await Promise.all(waits)).filter(({ id }, index) => id === index).length;
      },
    });
  };
}

const ourReplies = replies(() => {
  const bus = new EventBus<Reply>();
  return { wait: (id) => bus.waitFor({ type: 'reply', id }), send: (reply) => bus.emit(reply) };
});

const repliesByFilter = replies(() => {
  const events = new EventEmitter().setMaxListeners(0);
  const wait = (id: number): Promise<Reply> =>
    new Promise((resolve) => {
      events.on('reply', function listener(reply: Reply) {
        if (reply.id !== id) return;
        events.off('reply', listener);
        resolve(reply);
      });
    });
  return { wait, send: (reply) => events.emit('reply', reply) };
});

const repliesByName = replies(() => {
  const events = new EventEmitter().setMaxListeners(0);
  return {
    wait: (id) => new Promise((resolve) => events.once(`reply ${id}`, resolve)),
    send: (reply) => events.emit(`reply ${reply.id}`, reply),
  };
});

function emitter(make: () => Promise<Emitter>): TableSetup {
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

function fourTypes(contestant: TableSetup): Measure {
  return contest(BURST, (messages) => contestant(handlers, messages));
}

export default [
  {
    name: 'bus',
    ours: fourTypes(ours),
    peers: [
      { name: 'node:events', measure: fourTypes(nodeEvents) },
      { name: 'tseep', measure: fourTypes(tseep) },
      { name: 'eventemitter3', measure: fourTypes(eventemitter3) },
      { name: 'mitt', measure: fourTypes(mitt) },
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
  {
    name: 'bus/prefix',
    ours: fourTypes(byPrefix),
    peers: [
      { name: 'node:events', measure: fourTypes(nodeEvents) },
      { name: 'tseep', measure: fourTypes(tseep) },
    ],
  },
  {
    name: 'bus/wait-for',
    ours: ourReplies,
    peers: [
      { name: 'node:events', measure: repliesByFilter },
      { name: 'node:events, a name for each', target: 0.25, measure: repliesByName },
    ],
  },
] satisfies Row[];
