import { afterEach, describe, expect, it, vi } from 'vitest';
import { Backlog } from '../../src/buffer/backlog.js';
import { Envelope, unwrap } from '../../src/common/envelope.js';
import { CircularBuffer, Deque, PriorityHeap, Stack } from '../../src/index.js';
import { range, survivors } from '../support/tools.js';

afterEach(() => vi.restoreAllMocks());

const sealed = (message, fields) => Object.assign(new Envelope(message), fields);
const held = (message, fields) => sealed(message, { holds: 1, ...fields });

/** `rebuilds` counts the O(n) step, which begins by clearing the container. */
function backlogOf(container, items = []) {
  const backlog = new Backlog(container);
  for (const item of items) backlog.add(item);
  const clear = vi.spyOn(container, 'clear');
  return { backlog, container, items, rebuilds: () => clear.mock.calls.length };
}

const fifoOf = (count, container = new Deque()) =>
  backlogOf(
    container,
    range(count).map((n) => sealed(n)),
  );

function takeAll(backlog) {
  const messages = [];
  while (backlog.ready()) messages.push(unwrap(backlog.take()));
  return messages;
}

function release(backlog, envelope) {
  envelope.holds--;
  backlog.release(envelope);
}

describe('a bare message', () => {
  it('is stored as it is, in any container', () => {
    for (const container of [new Deque(), new Stack(), new PriorityHeap()]) {
      backlogOf(container, ['bare']);
      expect([...container]).toEqual(['bare']);
    }
  });

  it('stays bare behind one that was set aside in a FIFO', () => {
    const { backlog, container } = backlogOf(new Deque(), [held('held')]);
    expect(backlog.ready()).toBe(false);
    backlog.addBare('bare');
    expect([...container]).toEqual(['bare']);
  });

  it('has the short cut again once the last envelope has been taken', () => {
    const { backlog } = backlogOf(new Deque(), [sealed('sealed'), 'bare']);
    expect(backlog.hasBare()).toBe(false);
    expect(backlog.take()).toMatchObject({ message: 'sealed', stage: 'taken' });
    expect(backlog.hasBare()).toBe(true);
    expect(backlog.takeBare()).toBe('bare');
    expect(backlog.hasBare()).toBe(false);
  });

  it('has the short cut again once the last tombstone has been skipped', () => {
    const { backlog, items, rebuilds } = backlogOf(new Deque(), [sealed('gone'), 'a', 'b']);
    backlog.remove(items[0]);
    expect([backlog.ready(), backlog.hasBare()]).toEqual([true, true]);
    backlog.remove(backlog.first());
    expect([takeAll(backlog), rebuilds()]).toEqual([['b'], 0]);
  });
});

describe('tombstones', () => {
  it('are swept when they outnumber the messages, and no sooner', () => {
    const { backlog, container, items } = fifoOf(6);
    const sizes = [1, 2, 3, 4].map((n) => {
      backlog.remove(items[n]);
      return container.size;
    });
    expect(sizes).toEqual([6, 6, 6, 2]);
    expect(takeAll(backlog)).toEqual([0, 5]);
  });

  it('leave with the last message', () => {
    const { backlog, container, items } = fifoOf(2);
    backlog.remove(items[1]);
    backlog.take();
    expect([backlog.size, container.size]).toEqual([0, 0]);
  });

  it('cost no sweep where there are none', () => {
    const { backlog, rebuilds } = fifoOf(2);
    expect([takeAll(backlog), rebuilds()]).toEqual([[0, 1], 0]);
  });

  it.each([
    ['in the middle of a full container, by a sweep', 3, 1, 1],
    ['at the front of a full container, with no sweep', 3, 0, 0],
    ['in a container that has room, with no sweep', 4, 1, 0],
  ])('make way for a new message %s', (_, capacity, gone, sweeps) => {
    const { backlog, items, rebuilds } = fifoOf(3, new CircularBuffer(capacity));
    backlog.remove(items[gone]);
    backlog.add(3);
    expect(rebuilds()).toBe(sweeps);
    expect(takeAll(backlog)).toEqual(range(4).filter((n) => n !== gone));
  });
});

describe('a held message', () => {
  it('waits for the last of its holds', () => {
    const { backlog, items } = backlogOf(new Deque(), [held('twice', { holds: 2 })]);
    expect(backlog.ready()).toBe(false);
    release(backlog, items[0]);
    expect(backlog.ready()).toBe(false);
    release(backlog, items[0]);
    expect(takeAll(backlog)).toEqual(['twice']);
  });

  it('is not served if it is removed after its release', () => {
    const { backlog, items } = backlogOf(new Deque(), [held('removed'), held('still held')]);
    backlog.ready();
    release(backlog, items[0]);
    backlog.remove(items[0]);
    expect([backlog.ready(), backlog.size]).toEqual([false, 1]);
  });

  it('is let go of if it is removed after its release', async () => {
    const backlog = new Backlog(new Deque());
    const refs = range(3).map((n) => new WeakRef(held(n)));
    for (const ref of refs) backlog.add(ref.deref());
    backlog.ready();
    for (const ref of refs) release(backlog, ref.deref());
    for (const ref of refs) backlog.remove(ref.deref());
    expect([await survivors(refs), backlog.size]).toEqual([0, 0]);
  });

  // Otherwise each `peek`, and each message that `drop-oldest` pushes out, would cost a sort.
  it('is sorted among the others only after one was set aside out of order', () => {
    const { backlog } = backlogOf(new PriorityHeap(), [held('a'), held('b')]);
    const sort = vi.spyOn(Array.prototype, 'sort');
    const firstAndSorts = () => [unwrap(backlog.first()), sort.mock.calls.length];
    const before = firstAndSorts();
    backlog.add(held('urgent', { priority: 1 }));
    const after = [firstAndSorts(), firstAndSorts()];
    expect([before, ...after]).toEqual([
      ['a', 0],
      ['urgent', 1],
      ['urgent', 1],
    ]);
  });
});

describe('a message that is put first', () => {
  it('comes before those put first earlier', () => {
    const { backlog } = backlogOf(new Stack(), ['pushed']);
    for (const n of range(8)) backlog.addFirst(n);
    expect(backlog.first()).toMatchObject({ message: 7, stage: 'waiting' });
    expect(takeAll(backlog)).toEqual([...range(8).reverse(), 'pushed']);
  });

  it('comes before one of a higher priority that is released later', () => {
    const { backlog, items } = backlogOf(new PriorityHeap(), [held('urgent', { priority: 9 })]);
    backlog.ready();
    backlog.addFirst('first');
    release(backlog, items[0]);
    expect(takeAll(backlog)).toEqual(['first', 'urgent']);
  });

  it('keeps its place through a refill, against a newer push on a stack', () => {
    const { backlog } = backlogOf(new Stack(), ['old']);
    backlog.addFirst('first');
    backlog.refill(backlog.list());
    backlog.addBare('new');
    expect(takeAll(backlog)).toEqual(['first', 'new', 'old']);
  });

  it('goes back into a FIFO container at a refill', () => {
    const { backlog, container } = backlogOf(new Deque(), ['old']);
    backlog.addFirst('first');
    backlog.refill(backlog.list());
    expect([...container].map(unwrap)).toEqual(['first', 'old']);
  });

  it('survives a refill though the container has no room for it', () => {
    const { backlog, container } = backlogOf(new CircularBuffer(2), [2, 3]);
    backlog.addFirst(1);
    backlog.addFirst(0);
    backlog.refill(backlog.list());
    expect([...container].map(unwrap)).toEqual([2, 3]);
    expect(takeAll(backlog)).toEqual(range(4));
  });
});
