import { once } from 'node:events';
import { createReadStream, opendirSync, openSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { addAbortSignal, PassThrough, Readable } from 'node:stream';
import { pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it } from 'vitest';
import { range, scratch, turn } from '../support/tools.js';

/** It has enough lines to make `readline` pause, so reading to the end never closes it. */
function longFile() {
  const path = join(scratch(), 'file');
  writeFileSync(path, 'line\n'.repeat(200_000));
  return path;
}

const itself = (source) => source;

function backlog() {
  const stream = new PassThrough({ objectMode: true });
  for (const n of range(10)) stream.write(n);
  return stream;
}

describe.each([
  ['destroy()', (stream) => stream.destroy()],
  ['an abort of its signal', (stream) => addAbortSignal(AbortSignal.abort(), stream)],
])('a stream that is ended by %s', (_, end) => {
  async function outcomeOf(wrap, make) {
    const [stream, seen] = [make(), []];
    try {
      for await (const item of wrap(stream)) {
        seen.push(item);
        await turn();
        end(stream);
      }
    } catch ({ code }) {
      return { count: seen.length, code };
    }
  }

  it.each([
    ['a backlog', backlog],
    ['an array', () => Readable.from(range(10), { highWaterMark: 5 })],
  ])('gives nothing more of %s, as under for await', async (_, make) => {
    const plain = await outcomeOf((stream) => stream, make);
    expect(plain.count).toBe(1);
    expect(await outcomeOf(pipeline, make)).toEqual(plain);
  });
});

it('gives the chunks that a stream had buffered when it failed, and then its error', async () => {
  const [stream, seen] = [backlog(), []];
  const done = pipeline(stream).forEach((n) => void seen.push(n));
  stream.destroy(new Error('broken'));
  await expect(done).rejects.toThrow('broken');
  expect(seen).toEqual(range(10));
});

it.each([
  ['a FileHandle', async (path) => (await open(path)).readLines()],
  ['a descriptor', (path) => createInterface(createReadStream('', { fd: openSync(path) }))],
])('closes the file of a readline interface over %s', async (_, linesOf) => {
  const lines = await linesOf(longFile());
  expect(await pipeline(lines).take(1).toArray()).toEqual(['line']);
  expect(lines.input.destroyed).toBe(true);
});

describe.each([
  ['take(0)', (source) => pipeline(source).take(0)],
  [
    'a flatMap that stops first',
    (source) =>
      pipeline([[1, 2, 3], source])
        .flatMap(itself)
        .drop(2)
        .take(1),
  ],
])('a source that is never read, because of %s', (_, leaveUnread) => {
  it.each([
    ['Readable.from', (file) => Readable.from(file)],
    ['map', (file) => file.map(String)],
    ['compose', (file) => file.compose(new PassThrough())],
  ])('closes the file behind %s', { timeout: 10_000 }, async (_, wrap) => {
    const file = createReadStream(longFile());
    const closed = once(file, 'close').catch(() => {});
    await leaveUnread(wrap(file)).toArray();
    await closed;
    expect(file.destroyed).toBe(true);
  });

  it('closes a directory', async () => {
    const directory = opendirSync(scratch());
    await leaveUnread(directory).toArray();
    expect(() => directory.readSync()).toThrow('closed');
  });
});
