import { Readable, Writable } from 'node:stream';
import { pipeline as pipe } from 'node:stream/promises';
import { ReadableStream } from 'node:stream/web';
import { createGzip, gunzipSync } from 'node:zlib';
import { EventBus } from 'typed-task-queue/bus';
import { pipeline } from 'typed-task-queue/pipeline';
import { ThreadQueue } from 'typed-task-queue/threads';
import { describe, expect, it, onTestFinished } from 'vitest';
import { counter, throwing } from '../support/flow.js';
import { range, turn, until } from '../support/tools.js';

describe('a stage on a ThreadQueue', () => {
  it('runs on other threads, keeps the order, and skips what fails there', async () => {
    const threads = new ThreadQueue(new URL('./fixtures/worker.js', import.meta.url), {
      workers: 2,
    });
    onTestFinished(() => threads.abort());
    const failed = [];
    const results = await pipeline(['oops', ...range(100).map(String)])
      .map((text, { signal }) => threads.submit({ type: 'parse', text }, { signal }), {
        workers: 4,
        onError: ({ name }, text) => failed.push([name, text]),
      })
      .toArray();
    expect(results.map(({ value }) => value)).toEqual(range(100));
    expect(results.map(({ threadId }) => threadId)).not.toContain(0);
    expect(failed).toEqual([['SyntaxError', 'oops']]);
  });
});

describe("inside Node's stream.pipeline", () => {
  const sink = (write) => new Writable({ objectMode: true, highWaterMark: 1, write });
  const through =
    (handler) =>
    (chunks, { signal }) =>
      pipeline(chunks, { signal }).map(handler, { workers: 4 });

  it('is a step between two streams', async () => {
    const chunks = [];
    const output = sink((chunk, _, done) => done(void chunks.push(chunk)));
    const upper = through(async (text) => text.toUpperCase());
    await pipe(Readable.from(['a', 'b', 'c']), upper, createGzip(), output);
    expect(String(gunzipSync(Buffer.concat(chunks)))).toBe('ABC');
  });

  it('is the source, held back by the sink and closed by its failure', async () => {
    const [source, writes] = [counter(), []];
    const done = pipe(
      pipeline(source),
      sink((_, __, done) => writes.push(done)),
    );
    await until(() => writes.length > 0);
    await turn();
    expect(source.read).toBeLessThanOrEqual(2);
    writes[0](new Error('disk full'));
    await expect(done).rejects.toThrow('disk full');
    await until(() => source.closed);
  });

  it('destroys the streams on both sides when a stage fails', async () => {
    const [input, output] = [Readable.from(counter()), sink((_, __, done) => done())];
    const failure = new Error('bad chunk');
    await expect(pipe(input, through(throwing(failure)), output)).rejects.toBe(failure);
    expect([input.destroyed, output.destroyed]).toEqual([true, true]);
  });
});

describe.each([
  ['ReadableStream.from', (items) => ReadableStream.from(items)],
  [
    'pull and cancel',
    (items) => {
      const iterator = items[Symbol.asyncIterator]();
      return new ReadableStream({
        async pull(controller) {
          const { done, value } = await iterator.next();
          if (done) controller.close();
          else controller.enqueue(value);
        },
        cancel: async () => void (await iterator.return()),
      });
    },
  ],
])('as a Web ReadableStream, by %s', (_, streamOf) => {
  it('is the body of a Response', async () => {
    const lines = pipeline([1, 2]).map(async (n) => new TextEncoder().encode(`${n}\n`));
    expect(await new Response(streamOf(lines)).text()).toBe('1\n2\n');
  });

  it('reads on demand, and closes the source on cancel', async () => {
    const source = counter();
    const reader = streamOf(pipeline(source)).getReader();
    expect((await reader.read()).value).toBe(0);
    await turn();
    expect(source.read).toBeLessThanOrEqual(2);
    await reader.cancel();
    expect(source.closed).toBe(true);
  });

  it('errors the stream when a stage fails', async () => {
    const reader = streamOf(pipeline([1]).map(throwing('no'))).getReader();
    await expect(reader.read()).rejects.toBe('no');
  });
});

it('unsubscribes from a quiet bus when the destination of Readable.from closes', async () => {
  const [bus, response] = [new EventBus(), new Writable()];
  const events = pipeline(bus.stream('chat')).map(JSON.stringify);
  const piped = pipe(Readable.from(events), response);
  await turn();
  expect(bus.listenerCount('chat')).toBe(1);
  response.destroy();
  await expect(piped).rejects.toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
  await until(() => bus.listenerCount('chat') === 0);
});
