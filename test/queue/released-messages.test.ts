import { describe, expect, it } from 'vitest';
import { PriorityHeap } from '../../src/index.js';
import { range, survivors, turn } from '../support/tools.js';
import { rig } from './rig.js';

describe.each([
  ['no option', {}],
  ['retry', { retry: { attempts: 2 } }],
  ['key', { key: ({ n }) => n }],
  ['dedupe', { dedupe: ({ n }) => n }],
  ['perType', { perType: { poll: { workers: 1 } } }],
  ['captureContext', { captureContext: true }],
  ['a priority', { container: new PriorityHeap(), priority: () => 1 }],
  ['an observer', {}, true],
])('with %s', (_, options, isObserved) => {
  it.each(['push', 'submit'])('a handler that polls by %s keeps no ended message', async (way) => {
    const refs = [];
    function poll(message, context) {
      refs.push(new WeakRef(message));
      context[way]({ type: 'poll', n: message.n + 1 }, { delay: 1 }).catch(() => {});
    }
    const container = options.container && new PriorityHeap();
    const { queue, pass } = rig({ poll }, { ...options, container });
    if (isObserved) queue.observe(() => {});
    queue.tryPush({ type: 'poll', n: 0 });
    for (const _ of range(10)) await pass(1);
    expect([refs.length, await survivors(refs), queue.size]).toEqual([11, 0, 1]);
  });
});

it('keeps no aborted submit that waited between other messages', async () => {
  const { queue } = rig(() => {}, { workers: 0 });
  const controller = new AbortController();
  const ref = new WeakRef({});
  for (const n of range(5)) queue.tryPush(n);
  queue.submit(ref.deref(), { signal: controller.signal }).catch(() => {});
  queue.tryPush(5);
  controller.abort('stop');
  expect([await survivors([ref]), queue.size]).toEqual([0, 6]);
});

it('keeps no message that dedupe has replaced', async () => {
  const { queue } = rig(() => {}, { workers: 0, dedupe: () => 'same' });
  const refs = range(4).map(() => new WeakRef({}));
  for (const ref of refs) queue.tryPush(ref.deref());
  expect([await survivors(refs), queue.size]).toEqual([1, 1]);
});

it('keeps no cancelled message that waited for its type', async () => {
  const { queue } = rig(() => new Promise(() => {}), {
    workers: 2,
    perType: { a: { workers: 1 } },
  });
  const refs = range(4).map((n) => new WeakRef({ type: 'a', n }));
  for (const ref of refs) queue.tryPush(ref.deref());
  await turn();
  queue.cancel(({ n }) => n === 1 || n === 3);
  expect(await survivors(refs)).toBe(2);
});
