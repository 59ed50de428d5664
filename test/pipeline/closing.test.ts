import { once } from 'node:events';
import { createServer } from 'node:http';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { merge, pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it, onTestFinished } from 'vitest';
import { manual } from '../support/flow.js';
import { turn } from '../support/tools.js';

/** The URL of a response that sends one chunk and never ends. */
async function endlessResponse() {
  const server = createServer((_, response) => response.write('chunk')).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}/`;
}

const itself = (source) => source;
const body = async (url, { signal }) => (await fetch(url, { signal })).body;

describe.each([
  ['a response body', body],
  ['a decoded body', async (...call) => (await body(...call)).pipeThrough(new TextDecoderStream())],
  ['a merge of bodies', async (...call) => merge(await body(...call), await body(...call))],
  ['a pipeline of a body', async (...call) => pipeline(await body(...call)).map(String)],
  [
    'a stream that fails with an error of its own at the abort',
    (_, { signal }) =>
      new ReadableStream({
        start(controller) {
          controller.enqueue(1);
          signal.onabort = () => controller.error(new Error('terminated'));
        },
      }),
  ],
  [
    'a generator whose clean-up uses the signal',
    async function* (_, { signal }) {
      try {
        yield 1;
      } finally {
        await sleep(1, undefined, { signal });
      }
    },
  ],
])('an error that the stop causes in %s', (_, open) => {
  it('does not fail a take', async () => {
    const items = pipeline([await endlessResponse()]).flatMap(open);
    expect(await items.take(1).toArray()).toHaveLength(1);
  });

  it('does not fail a break', async () => {
    const items = pipeline([await endlessResponse()]).flatMap(open);
    const iterator = items[Symbol.asyncIterator]();
    await iterator.next();
    expect(await iterator.return()).toEqual({ done: true, value: undefined });
  });
});

it('fails when a source from flatMap cannot close for a reason of its own', async () => {
  const stuck = new ReadableStream({
    start: (controller) => controller.enqueue(1),
    cancel: () => Promise.reject('stuck'),
  });
  const items = pipeline([stuck]).flatMap(itself);
  await expect(items.take(1).toArray()).rejects.toBe('stuck');
});

it.each([{}, { key: String }])(
  'closes a source that a flatMap handler returns after the stop, with %o',
  async (options) => {
    const [stop, { calls, handler }, late] = [new AbortController(), manual(), new PassThrough()];
    const all = pipeline([1], { signal: stop.signal }).flatMap(handler, options).toArray();
    await turn();
    stop.abort('enough');
    await expect(all).rejects.toBe('enough');
    calls[0].open(late);
    await turn();
    expect(late.destroyed).toBe(true);
  },
);

it('fails at once when a merge fails behind a quiet source of flatMap', async () => {
  const broken = new ReadableStream({ pull: () => Promise.reject('broken') });
  const sources = [new PassThrough(), merge(broken)];
  const items = pipeline(sources).flatMap(itself, { workers: 2 });
  await expect(items.toArray()).rejects.toBe('broken');
});

it.each([
  ['a merge', (failing) => merge(failing, [])],
  ['flatMap', (failing) => pipeline([failing]).flatMap(itself)],
  ['flatMap with onError', (failing) => pipeline([failing]).flatMap(itself, { onError() {} })],
])('closes the other sources of a merge that fails inside %s', async (_, wrap) => {
  const [broken, quiet] = [new ReadableStream({ pull: () => Promise.reject() }), new PassThrough()];
  await Promise.allSettled([wrap(merge(broken, quiet)).toArray()]);
  expect(quiet.destroyed).toBe(true);
});
