import { describe, expect, it } from 'vitest';
import { Backlog } from '../../src/core/backlog.js';
import { QueueBuffer } from '../../src/core/buffer.js';
import { Dispatcher } from '../../src/core/dispatcher.js';
import { Entry, NONE, unwrap } from '../../src/core/entry.js';
import { WaitList } from '../../src/core/wait-list.js';
import { BlockingQueue, Deque, Stack, TaskQueue } from '../../src/index.js';
import { gate, range } from '../support/tools.js';

/** A dispatcher with no workers, which only `drain` runs. */
function dispatcherFor(handler) {
  const dispatcher = new Dispatcher({});
  dispatcher.handler = handler;
  dispatcher.configure(0, false);
  return { dispatcher, admission: dispatcher.buffer.admission };
}

describe('checkInvariants', () => {
  it.each([
    ['TaskQueue', (container) => new TaskQueue(() => {}, { container, workers: 0 })],
    ['BlockingQueue', (container) => new BlockingQueue({ container })],
  ])('fails for a %s whose container has lost a message', (_, create) => {
    const container = new Deque();
    const queue = create(container);
    queue.tryPush(1);
    queue['~checkInvariants']();
    container.shift();
    expect(() => queue['~checkInvariants']()).toThrow(
      'Broken invariant: the copy of the size is right.',
    );
  });

  it('passes after a tombstone has been dropped at the front', () => {
    const { dispatcher, admission } = dispatcherFor(() => {});
    const controller = new AbortController();
    admission.push('first');
    admission.submit('aborted', { signal: controller.signal }).catch(() => {});
    for (const n of range(10)) admission.push(n);
    controller.abort();
    expect(dispatcher.drain(2, undefined)).toBe(2);
    expect(() => dispatcher.checkInvariants()).not.toThrow();
  });
});

it.each(['findShortage', 'enterContext', 'around', 'deliver'])(
  'refuses a second plugin that has %s',
  (hook) => {
    const { buffer } = new Dispatcher({});
    buffer.addPlugin({ [hook]() {} });
    expect(() => buffer.addPlugin({ [hook]() {} })).toThrow(`only one plugin has ${hook}`);
  },
);

describe('an entry', () => {
  it('is running once the fast path has started it', () => {
    const { dispatcher, admission } = dispatcherFor((n) => n === 1 && gate().promise);
    for (const n of range(2)) admission.submit(n);
    dispatcher.drain(2, undefined);
    expect(dispatcher.workers.busy().map(({ entry }) => entry.state)).toEqual(['running']);
  });

  it('has no worker once it is done, though the worker goes on', () => {
    const { dispatcher, admission } = dispatcherFor(() => {});
    const entry = new Entry('with extras', true);
    admission.send(entry, {});
    admission.push('bare');
    dispatcher.drain(2, undefined);
    expect([entry.state, entry.extras.worker]).toEqual(['done', undefined]);
  });

  it('is leased until it is put back', () => {
    const buffer = new QueueBuffer({ verify() {}, wake() {} }, {});
    buffer.admission.submit(1);
    const entry = buffer.lease(buffer.next());
    expect(entry.state).toBe('leased');
    buffer.putBack(entry);
    expect(entry.state).toBe('waiting');
  });
});

it('a bare message on a stack keeps its rank through a wait list', () => {
  const backlog = new Backlog(new Stack());
  const list = new WaitList();
  for (const n of range(3)) backlog.addBare(n);
  backlog.defer(backlog.next(), list);
  backlog.checkInvariants(3);
  list.open();
  const taken = [];
  for (let item = backlog.next(); item !== NONE; item = backlog.next()) {
    backlog.take(item);
    taken.push(unwrap(item));
  }
  expect(taken).toEqual([2, 1, 0]);
});
