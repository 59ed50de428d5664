/** Small values travel as JSON, and others as structured clones. A `Proxy` must cross in both. */
import { expect, it } from 'vitest';
import { reactive } from 'vue';
import { range } from '../support/tools.js';
import { setUp } from './fixtures/set-up.js';

const file = new URL('./fixtures/proxies.js', import.meta.url);

it.each([3, 45, 46, 1000])('a Proxy of %i items crosses, wherever it is', async (length) => {
  const list = range(length).fill(1);
  const value = new Proxy(list, {});
  const { queue } = setUp({ data: value }, file);
  const progress = [];
  await queue.submit({ type: 'progress', length }, { onProgress: (each) => progress.push(each) });
  const seen = [
    await queue.submit({ type: 'echo', value }),
    await queue.submit({ type: 'data' }),
    await queue.submit({ type: 'result', length }),
    await queue.submit({ type: 'followUp', length }),
    await queue.submit({ type: 'raise', length }).catch((error) => error.list),
    ...progress,
  ];
  expect(seen).toStrictEqual(range(6).map(() => list));
});

it("Vue's reactive state arrives as a clone of the plain state would", async () => {
  const row = { at: new Date(1), missing: undefined };
  const state = JSON.parse('{ "__proto__": { "own": true } }');
  Object.assign(state, { rows: [row, row], holes: Object.assign(new Array(2), { extra: 1 }) });
  state.self = state;
  const value = await setUp({}, file).queue.submit({ type: 'echo', value: reactive(state) });
  expect(value).toStrictEqual(structuredClone(state));
  expect([value.self === value, value.rows[0] === value.rows[1]]).toEqual([true, true]);
});

it('a buffer beside a Proxy is still transferred', async () => {
  const bytes = Uint8Array.of(1, 2);
  const message = { type: 'echo', value: new Proxy({ bytes }, {}) };
  const value = await setUp({}, file).queue.submit(message, { transfer: [bytes.buffer] });
  expect([value, bytes.length]).toEqual([{ bytes: Uint8Array.of(1, 2) }, 0]);
});

it.each([
  ['a function in a Proxy', new Proxy([() => {}], {})],
  ['a Proxy of a Map', new Proxy(new Map([[1, 2]]), {})],
])('%s fails its message', async (_, value) => {
  const result = setUp({}, file).queue.submit({ type: 'echo', value });
  await expect(result).rejects.toMatchObject({ name: 'DataCloneError' });
});
