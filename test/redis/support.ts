import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { LocalRedis } from '../../examples/redis/local-redis.js';
import { RedisQueue } from '../../src/redis/index.js';
import { root } from '../support/tools.js';

let names = 0;

/** A Redis for the whole suite. The result gives each test a queue name of its own on it. */
export function sharedRedis() {
  let server;
  beforeAll(async () => {
    server = await LocalRedis.start();
  });
  afterAll(() => server.remove());
  return () => placeOn(server);
}

/** A Redis that only this test uses, and may stop. */
export async function ownRedis(...flags) {
  const server = await LocalRedis.start(...flags);
  onTestFinished(() => server.remove());
  return placeOn(server);
}

/** A Redis of this test's own, holding the queue that is frozen in `fixtures/<name>.json`. */
export async function restore(name) {
  const place = placeOn((await ownRedis()).server, name);
  const file = join(root, 'test/redis/fixtures', `${name}.json`);
  for (const [command, key, content] of JSON.parse(readFileSync(file, 'utf8'))) {
    await place.client[command.toLowerCase()](key, content);
  }
  return place;
}

/** Ways to reach one queue. Everything that they open is closed when the test ends. */
export function placeOn(server, name = `queue${names++}`) {
  const connection = { host: '127.0.0.1', port: server.port };
  const closing = (thing, close = () => thing.close()) => {
    onTestFinished(close);
    return thing;
  };
  let client;
  return {
    server,
    name,
    connection,
    open: (options = {}) => closing(new RedisQueue(name, { connection, ...options })),
    plainQueue: (options = {}) => closing(new Queue(name, { connection, ...options })),
    plainWorker: (processor) => closing(new Worker(name, processor, { connection })),
    get client() {
      client ??= closing(new Redis(connection), () => client.disconnect());
      return client;
    },
    /** Runs a part of `fixtures/process.mjs` in a process of its own, which uses the built package. */
    spawn(part, options = {}) {
      const child = fork(
        join(root, 'test/redis/fixtures/process.mjs'),
        [part, name, JSON.stringify({ connection, ...options })],
        { execArgv: [] },
      );
      const said = [];
      child.on('message', (message) => said.push(message));
      const exited = once(child, 'close').then(([code]) => code);
      const kill = () => {
        child.kill('SIGKILL');
        return exited;
      };
      return closing({ child, said, exited, kill }, kill);
    },
  };
}

/** Flags that let a replica sync without the default wait of five seconds. */
export const QUICK_SYNC = ['--repl-diskless-sync-delay', '0'];

export async function replicaOf(master) {
  const replica = await ownRedis('--replicaof', '127.0.0.1', String(master.server.port));
  await eventually(async () =>
    (await replica.client.info('replication')).includes('master_link_status:up'),
  );
  return replica;
}

/** One address, whose target can change. Connections that exist stay where they are. */
export async function proxyTo(port) {
  const proxy = { target: port };
  const sockets = [];
  const server = createServer((near) => {
    const far = connect(proxy.target, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.push(from.on('error', () => {}).on('close', () => to.destroy()));
      from.pipe(to);
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close() && sockets.map((socket) => socket.destroy()).length);
  return Object.assign(proxy, { connection: { host: '127.0.0.1', port: server.address().port } });
}

/** Resolves when consumers have asked this test's own Redis for a job several more times. */
export async function severalFetches({ client }) {
  const scriptCalls = async () =>
    Number((await client.info('commandstats')).match(/cmdstat_evalsha:calls=(\d+)/)?.[1] ?? 0);
  const before = await scriptCalls();
  await eventually(async () => (await scriptCalls()) >= before + 6);
}

/** Ends the hold of a `RetryLaterError`, as its time would. */
export function endHold({ client, name }) {
  return client.del(`bull:${name}:meta:ttq-hold`);
}

/** The waiting messages, in order. */
export function waiting(queue) {
  return queue.accessQueue(async (view) => {
    const messages = [];
    for await (const message of view) messages.push(message);
    return messages;
  });
}

/** Resolves when the signal aborts. */
export async function aborted(signal) {
  if (!signal.aborted) await once(signal, 'abort');
}

/** Returns the first truthy result of `ask`. It sleeps between calls, since Redis needs the cores. */
export async function eventually(ask) {
  for (let pause = 1; ; pause = Math.min(pause * 1.5, 50)) {
    const answer = await ask();
    if (answer) return answer;
    await sleep(pause);
  }
}
