import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { bridge, EventBus, P } from '../../src/bus/index.js';
import { range, turn, until } from '../support/tools.js';
import { releasedPeer } from './fixtures/released-peer.js';

const chat = (n) => ({ type: 'chat', n });

function peer(options) {
  const [received, errors] = [[], []];
  const bus = new EventBus({ onError: (error) => errors.push(error), ...options });
  bus.on(P._, (message) => void received.push(message));
  return { bus, received, errors, emit: (message) => bus.emit(message) };
}

function open(name) {
  const port = new BroadcastChannel(name);
  onTestFinished(() => port.close());
  return port;
}

function channel() {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  return [port1, port2];
}

function connect(a, b, which) {
  const ports = channel();
  bridge(a.bus, ports[0], which);
  bridge(b.bus, ports[1], which);
  return ports;
}

/** Waits for `count` messages at each peer, and then for any copy that is still on its way. */
async function settle(peers, count) {
  await until(() => peers.every(({ received }) => received.length >= count));
  // A port in this thread delivers within one turn of the event loop, and no path is this long.
  for (const _ of range(12)) await turn();
  return peers.map(({ received }) => received);
}

describe.each([
  ['this release', (port) => ((made) => bridge(made.bus, port) && made)(peer())],
  ['0.2.0', releasedPeer],
])('with a bus of %s on the other end', (_, remoteOn) => {
  function onChannel(...filters) {
    const [name, local] = [randomUUID(), peer()];
    const ports = filters.map(() => open(name));
    const disconnects = filters.map((which, i) => bridge(local.bus, ports[i], which));
    return { local, remote: remoteOn(open(name)), ports, disconnects };
  }

  async function expectEachOnce({ local, remote }, [out, back] = [chat(1), chat(2)]) {
    local.emit(out);
    await settle([local, remote], 1);
    remote.emit(back);
    expect(await settle([local, remote], 2)).toEqual(range(2).map(() => [out, back]));
  }

  it('one bridge carries each message once', () => expectEachOnce(onChannel(P._)));

  it('two bridges to one channel name carry each message once', () =>
    expectEachOnce(onChannel(P._, P._)));

  it('two bridges to one port carry each message once', () => {
    const [local, ports] = [peer(), channel()];
    bridge(local.bus, ports[0]);
    bridge(local.bus, ports[0]);
    return expectEachOnce({ local, remote: remoteOn(ports[1]) });
  });

  it('a second bridge carries what the first one filters out', () =>
    expectEachOnce(onChannel('other', 'chat')));

  it.each([0, 1])('one bridge goes on when number %i is disconnected', (index) => {
    const made = onChannel(P._, P._);
    made.disconnects[index]();
    return expectEachOnce(made);
  });

  it.each([0, 1])('one bridge goes on when the channel of number %i is closed', (index) => {
    const made = onChannel(P._, P._);
    made.ports[index].close();
    return expectEachOnce(made);
  });

  it('a message enters and leaves a ring once', async () => {
    const [ring, ports] = [range(3).map(() => peer()), channel()];
    for (const i of range(3)) connect(ring[i], ring[(i + 1) % 3]);
    bridge(ring[0].bus, ports[0]);
    const all = [...ring, remoteOn(ports[1])];
    all[3].emit(chat(1));
    await settle(all, 1);
    all[1].emit(chat(2));
    expect(await settle(all, 2)).toEqual(all.map(() => [chat(1), chat(2)]));
  });
});

it('delivers each emit once, even of one object, in any connected network', async () => {
  const extraLinks = fc.array(fc.tuple(fc.nat(3), fc.nat(3)), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(extraLinks, fc.nat(3), async (links, from) => {
    const peers = range(4).map(() => peer());
    const line = range(3).map((i) => [i, i + 1]);
    const ports = [...line, ...links].map(([a, b]) => connect(peers[a], peers[b])[0]);
    const sent = [chat(1), ...Array(2).fill(chat(2))];
    for (const message of sent) peers[from].emit(message);
    await settle(peers, sent.length);
    for (const port of ports) port.close();
    expect(peers.map(({ received }) => received)).toEqual(peers.map(() => sent));
  });
  await fc.assert(property, { seed: 12, numRuns: 25, endOnFailure: true });
});

it('delivers a long burst once and in order around a ring', async () => {
  const ring = range(3).map(() => peer());
  for (const i of range(3)) connect(ring[i], ring[(i + 1) % 3]);
  for (const n of range(3000)) ring[0].emit(n);
  expect(await settle(ring, 3000)).toEqual(ring.map(() => range(3000)));
});

it('delivers a message that a later one overtook on a shorter path', async () => {
  const held = [];
  const [a, slow, c] = [peer(), peer({ use: [(_, next) => void held.push(next)] }), peer()];
  connect(a, slow);
  connect(slow, c);
  connect(a, c, { n: 2 });
  a.emit(chat(1));
  a.emit(chat(2));
  await settle([c], 1);
  for (const next of held) next();
  expect(await settle([a, c], 2)).toEqual([
    [chat(1), chat(2)],
    [chat(2), chat(1)],
  ]);
});

it('treats a received object that a listener emits again as a new message', async () => {
  const [a, b] = [peer(), peer()];
  connect(a, b);
  b.bus.once('chat', b.emit);
  a.emit(chat(1));
  expect(await settle([a, b], 2)).toEqual(range(2).map(() => [chat(1), chat(1)]));
});

it('tells buses apart when Math.random is seeded alike in both', async () => {
  const random = vi.spyOn(Math, 'random').mockReturnValue(0.5);
  onTestFinished(() => random.mockRestore());
  const [a, b] = [peer(), peer()];
  connect(a, b);
  a.emit(chat(1));
  expect(await settle([a, b], 1)).toEqual([[chat(1)], [chat(1)]]);
});

it.each([{ path: 5, serial: 0 }, { path: [], serial: 0 }, { path: ['x'] }])(
  'delivers a packet with the malformed id %j as one with no id',
  async (id) => {
    const [local, ports] = [peer(), channel()];
    bridge(local.bus, ports[0]);
    for (const n of range(2))
      ports[1].postMessage({ 'typed-task-queue:bus': true, message: chat(n), ...id });
    expect([await settle([local], 2), local.errors]).toEqual([[[chat(0), chat(1)]], []]);
  },
);
