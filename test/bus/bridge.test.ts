import { randomUUID } from 'node:crypto';
import { getEventListeners, once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, it, onTestFinished } from 'vitest';
import { bridge, EventBus, P } from '../../src/bus/index.js';
import { QueueError } from '../../src/index.js';
import { throwing } from '../support/flow.js';
import { setUp } from './fixtures/set-up.js';

/** A port keeps its order, so whatever was sent before this has arrived when it has. */
const END = { type: 'end' };
const chat = { type: 'chat', text: 'hi' };

/** A bus whose `heard` has every message but `END`. */
function side(options) {
  const made = setUp(options);
  made.bus.on(P._, (message) => message.type === 'end' || made.hear(message));
  return made;
}

function channel() {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  return [port1, port2];
}

function pair({ which, options } = {}) {
  const [a, b, ports] = [side(options), side(), channel()];
  const part = bridge(a.bus, ports[0], which);
  bridge(b.bus, ports[1]);
  return { a, b, ports, part };
}

/** Sends `END` from the first side to the second, from there to the third, and so on. */
async function relay(from, ...others) {
  for (const to of others) {
    const end = { ...END, id: randomUUID() };
    const arrived = to.bus.waitFor(end);
    from.bus.emit(end);
    await arrived;
    from = to;
  }
}

it('carries clones both ways, in order, with no echo', async () => {
  const { a, b } = pair();
  const rich = { type: 'rich', at: new Date(5), tags: new Set(['x']) };
  a.bus.emit(chat);
  a.bus.emit(rich);
  await relay(a, b);
  b.bus.emit({ type: 'reply' });
  await relay(b, a);
  for (const { heard } of [a, b]) expect(heard).toEqual([chat, rich, { type: 'reply' }]);
  expect(b.heard[0]).not.toBe(chat);
});

it('sends back what a listener emits in answer', async () => {
  const { a, b } = pair();
  b.bus.on('chat', () => b.bus.emit({ type: 'seen' }));
  a.bus.emit(chat);
  await relay(a, b, a);
  expect(a.heard).toEqual([chat, { type: 'seen' }]);
});

it('has no echo behind an async middleware', async () => {
  const { a, b } = pair({ options: { use: [(_, next) => Promise.resolve().then(next)] } });
  b.bus.emit(chat);
  await relay(b, a, b);
  expect([a.heard, b.heard]).toEqual([[chat], [chat]]);
});

it('has no echo when a listener lets go a message that a middleware held', async () => {
  const held = [];
  const use = [(message, next) => (message.type === 'held' ? void held.push(next) : next())];
  const [a, b, ports] = [side({ use }), side(), channel()];
  a.bus.on('chat', () => held.pop()());
  bridge(a.bus, ports[0]);
  bridge(b.bus, ports[1]);
  a.bus.emit({ type: 'held' });
  b.bus.emit(chat);
  await relay(b, a, b);
  expect(b.heard).toEqual([chat, { type: 'held' }]);
});

it('passes a message on from one bridge to the next', async () => {
  const { a, b } = pair();
  const [c, ports] = [side(), channel()];
  bridge(b.bus, ports[0]);
  bridge(c.bus, ports[1]);
  a.bus.emit(chat);
  await relay(a, c, a);
  expect([a.heard, b.heard, c.heard]).toEqual([[chat], [chat], [chat]]);
});

it('reaches each bus on a BroadcastChannel once', async () => {
  const [name, sides] = [randomUUID(), [side(), side(), side()]];
  for (const { bus } of sides) {
    const port = new BroadcastChannel(name);
    onTestFinished(() => port.close());
    bridge(bus, port);
  }
  const arrived = sides.map(({ bus }) => bus.waitFor('chat'));
  sides[0].bus.emit(chat);
  await Promise.all(arrived);
  await relay(...sides, sides[0]);
  expect(sides.map(({ heard }) => heard)).toEqual([[chat], [chat], [chat]]);
});

it('limits both directions by `which`', async () => {
  const { a, b } = pair({ which: P.union(END, { type: 'chat', shared: true }) });
  const messages = (from) => [
    { type: 'chat', shared: true, from },
    { type: 'chat', shared: false, from },
    { type: 'other', shared: true, from },
  ];
  for (const message of messages('a')) a.bus.emit(message);
  for (const message of messages('b')) b.bus.emit(message);
  await relay(a, b, a);
  expect(a.heard).toEqual([...messages('a'), messages('b')[0]]);
  expect(b.heard).toEqual([...messages('b'), messages('a')[0]]);
});

it('takes a type as `which`', async () => {
  const { a, b } = pair({ which: 'end' });
  a.bus.emit(chat);
  b.bus.emit({ type: 'other' });
  await relay(a, b, a);
  expect([a.heard, b.heard]).toEqual([[chat], [{ type: 'other' }]]);
});

it('ignores other traffic on the port', async () => {
  const { a, b, ports } = pair();
  for (const data of [null, undefined, 'text', chat, { message: chat }]) ports[0].postMessage(data);
  await relay(a, b);
  expect([b.heard, b.errors]).toEqual([[], []]);
});

it('retains what arrives, and does not send what was retained before', async () => {
  const [a, b, ports] = [side({ retain: ['chat'] }), side(), channel()];
  a.bus.emit(chat);
  bridge(a.bus, ports[0]);
  bridge(b.bus, ports[1]);
  await relay(a, b);
  expect(b.heard).toEqual([]);
  b.bus.emit({ ...chat, text: 'new' });
  await relay(b, a);
  expect(a.bus.last('chat').text).toBe('new');
});

it('gives onError a value that cannot be cloned, which local listeners still hear', async () => {
  const { a, b } = pair();
  const [bad, later] = [{ type: 'chat', reply() {} }, []];
  a.bus.on('chat', (message) => later.push(message));
  a.bus.emit(bad);
  await relay(a, b);
  expect(a.errors).toEqual([[expect.objectContaining({ name: 'DataCloneError' }), bad]]);
  expect([a.heard, later, b.heard]).toEqual([[bad], [bad], []]);
});

it('gives onError a guard that throws at what arrives', async () => {
  const { a, b } = pair({ which: P.union(END, P.when(throwing('no'))) });
  b.bus.emit(chat);
  await relay(b, a);
  expect([a.heard, a.errors]).toEqual([[], [['no', chat]]]);
});

it('gives onError a message that the port could not read', () => {
  const { a, ports } = pair();
  ports[0].dispatchEvent(new MessageEvent('messageerror'));
  expect(a.errors).toEqual([[expect.any(QueueError), undefined]]);
});

it.each([
  ['its function', ({ part }) => part()],
  ['clear', ({ a }) => a.bus.clear()],
])('is parted by %s, and leaves the port open', async (_, part) => {
  const made = pair();
  const { a, b, ports } = made;
  part(made);
  for (const event of ['message', 'messageerror'])
    expect(getEventListeners(ports[0], event)).toEqual([]);
  a.bus.emit(chat);
  ports[0].postMessage('still open');
  expect(await once(ports[1], 'message')).toEqual(['still open']);
  expect(b.heard).toEqual([]);
});

it('joins a Node thread, which ends by itself once it has parted', async () => {
  const { bus, heard, errors } = side();
  const worker = new Worker(new URL('./fixtures/doubler.js', import.meta.url));
  onTestFinished(() => worker.terminate());
  const part = bridge(bus, worker);
  const sent = [
    { type: 'ask', n: 1 },
    { type: 'ask', n: 2, bad() {} },
    { type: 'ask', n: 3 },
  ];
  for (const message of [...sent, { type: 'leave' }]) bus.emit(message);
  expect(await once(worker, 'exit')).toEqual([0]);
  expect(heard.slice(4)).toEqual([2, 6].map((n) => ({ type: 'answer', n })));
  expect(errors.map(([{ name }, message]) => [name, message])).toEqual([
    ['DataCloneError', sent[1]],
  ]);
  part();
});

it.each([undefined, null, 'tabs', {}, { postMessage() {} }, new EventTarget()])(
  'refuses a port that is none: %#',
  (port) => {
    const { bus } = setUp();
    const text = 'port must be a BroadcastChannel, a MessagePort or a Worker, but got';
    expect(() => bridge(bus, port)).toThrow(text);
    expect(bus.listenerCount()).toBe(0);
  },
);

it('refuses a bad bus or `which`, and leaves the port alone', () => {
  const [port] = channel();
  expect(() => bridge({}, port)).toThrow('bus must be an EventBus');
  expect(() => bridge(setUp().bus, port, true)).toThrow(
    'which must be a type or a pattern, but got true',
  );
  expect(getEventListeners(port, 'message')).toEqual([]);
});

it('lets two buses agree on a retained message, with the middleware from the docs', async () => {
  const isNewer = (a, b) => a.time > b.time || (a.time === b.time && a.tab >= b.tab);
  const { port1, port2 } = new MessageChannel();
  const buses = [port1, port2].map((port) => {
    const keepNewer = (message, next) => {
      if (message.type !== 'theme' || isNewer(message, bus.last('theme') ?? message)) next();
    };
    const bus = new EventBus({ retain: ['theme'], use: [keepNewer] });
    bridge(bus, port);
    return bus;
  });
  const arrivals = buses.map((bus, tab) => bus.waitFor({ type: 'sent', tab: 1 - tab }));
  for (const [tab, bus] of buses.entries()) {
    bus.emit({ type: 'theme', time: 1, tab });
    bus.emit({ type: 'sent', tab });
  }
  await Promise.all(arrivals);
  port1.close();
  expect(buses.map((bus) => bus.last('theme').tab)).toEqual([1, 1]);
});
