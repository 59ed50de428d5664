import { type } from 'arktype';
import * as v from 'valibot';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { InvalidMessageError, withRetry, withSchema } from '../../src/index.js';
import { range } from '../support/tools.js';
import { rig } from './rig.js';

const good = { type: 'order', lines: [{ count: '2' }] };
const bad = { type: 'order', lines: [{ count: '2' }, { count: true }] };
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);

describe.each([
  ['Zod', z.object({ lines: z.array(z.object({ count: z.string().transform(Number) })) })],
  [
    'Valibot',
    v.object({ lines: v.array(v.object({ count: v.pipe(v.string(), v.transform(Number)) })) }),
  ],
  ['ArkType', type({ lines: type({ count: 'string.numeric.parse' }).array() })],
])('with %s', (_, schema) => {
  it("gives the handler the schema's output and its context, inside drain", () => {
    const seen = [];
    const order = withSchema(schema, ({ lines }, { attempt }) => seen.push(lines, attempt));
    const { queue } = rig({ order }, { workers: 0 });
    queue.tryPush(good);
    queue.drain();
    expect(seen).toEqual([[{ count: 2 }], 1]);
  });

  it('fails a bad message with plain issues, and names their paths', async () => {
    const { queue } = rig({ order: withSchema(schema, () => 'ran') });
    const error = await failureOf(queue.submit(bad));
    expect(error).toBeInstanceOf(InvalidMessageError);
    expect(error).toMatchObject({
      code: 'ERR_QUEUE_INVALID_MESSAGE',
      item: bad,
      issues: [{ path: ['lines', 1, 'count'], message: expect.stringContaining('string') }],
    });
    expect(error.message).toContain(`lines.1.count: ${error.issues[0].message}`);
    expect(JSON.parse(JSON.stringify(error.issues))).toStrictEqual(error.issues);
  });

  it('says so when the message itself is wrong', async () => {
    const { queue } = rig(withSchema(schema, () => 'ran'));
    await expect(queue.submit(null)).rejects.toThrow('(the message): ');
  });

  it('is retried neither by the queue nor by withRetry', async () => {
    let tries = 0;
    const retry = { attempts: 3, backoff: 0 };
    const checked = withSchema(schema, () => 'ran');
    const order = withRetry((message, context) => ++tries && checked(message, context), retry);
    await expect(rig({ order }, { retry }).queue.submit(bad)).rejects.toThrow(InvalidMessageError);
    expect(tries).toBe(1);
  });
});

const isFree = async (name) => name !== 'taken';

it.each([
  ['Zod', z.string().refine(isFree, 'is taken')],
  ['Valibot', v.pipeAsync(v.string(), v.checkAsync(isFree, 'is taken'))],
])('awaits an async schema of %s', async (_, schema) => {
  const { queue } = rig(withSchema(schema, (name) => name.length));
  expect(await queue.submit('free')).toBe(4);
  await expect(queue.submit('taken')).rejects.toThrow('(the message): is taken');
});

it('names ten issues in the text, and keeps them all', async () => {
  const { queue } = rig(withSchema(z.array(z.string()), () => {}));
  const error = await failureOf(queue.submit(range(13)));
  expect(error.issues).toHaveLength(13);
  expect(error.message).toMatch(/; 9: [^;]*; and 3 more$/);
});

it('names exactly ten issues without saying that there are more', async () => {
  const { queue } = rig(withSchema(z.array(z.string()), () => {}));
  expect((await failureOf(queue.submit(range(10)))).message).toMatch(/; 9: [^;]*$/);
});

it("keeps an issue's primitive fields, and gives a symbol in its path as a string", async () => {
  const fields = { message: 'too long', code: 'max', maximum: 3, inclusive: true };
  const issue = { ...fields, check() {}, path: [Symbol('tags'), { key: 0 }] };
  const schema = { '~standard': { validate: () => ({ issues: [issue] }) } };
  const error = await failureOf(rig(withSchema(schema, () => {})).queue.submit({}));
  expect(error.issues).toEqual([{ ...fields, path: ['Symbol(tags)', 0] }]);
});

it('refuses what is no schema or no handler', () => {
  expect(() => withSchema({}, () => {})).toThrow('schema must be a Standard Schema');
  expect(() => withSchema(undefined, () => {})).toThrow('but got undefined');
  expect(() => withSchema(z.string(), 5)).toThrow('handler must be a function, but got 5.');
});
