import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { bridge, P } from '../../src/bus/index.js';
import { QueueClosedError } from '../../src/index.js';
import { range } from '../support/tools.js';
import { setUp } from './fixtures/set-up.js';

describe('the option nested', () => {
  it.each([
    [undefined, 1],
    ['queued', 1],
    ['inline', 3],
  ])('when %s, makes three nested increments reach %i', (nested, score) => {
    const { bus } = setUp({ nested, retain: ['score'] });
    bus.emit({ type: 'score', n: 0 });
    bus.on('kill', () => bus.emit({ type: 'score', n: bus.last('score').n + 1 }));
    bus.on('bomb', () => range(3).forEach(() => void bus.emit({ type: 'kill' })));
    bus.emit({ type: 'bomb' });
    expect(bus.last('score').n).toBe(score);
  });

  it.each([
    ['queued', 'outer'],
    ['inline', 'inner'],
  ])('when %s, delivers a nested emit in the %s async context', (nested, context) => {
    const [{ bus, heard }, storage] = [setUp({ nested }), new AsyncLocalStorage()];
    bus.on('a', () => storage.run('inner', () => bus.emit({ type: 'b' })));
    bus.on('b', () => heard.push(storage.getStore()));
    storage.run('outer', () => bus.emit({ type: 'a' }));
    expect(heard).toEqual([context]);
  });

  it('when inline, lets a listener flush within a budget and get the true count', () => {
    const { bus, heard, hear } = setUp({ nested: 'inline' });
    for (const _ of range(2)) bus.post({ type: 'b' });
    bus.on('a', () => heard.push(bus.flush({ budgetMs: 1e6 })));
    bus.on('b', hear);
    bus.emit({ type: 'a' });
    expect(heard).toEqual([{ type: 'b' }, { type: 'b' }, 2]);
  });

  it('when inline, replays no retained message after its replacement', () => {
    const { bus, heard } = setUp({ nested: 'inline', retain: ['a', 'b'] });
    bus.emit({ type: 'a', n: 1 });
    bus.emit({ type: 'b', n: 2 });
    bus.on(P._, ({ n }) => heard.push(n) === 1 && bus.emit({ type: 'b', n: 3 }));
    expect(heard).toEqual([1, 3]);
  });

  it('when inline, sends a nested reply back over a bridge, and not the request', async () => {
    const [near, far] = [setUp(), setUp({ nested: 'inline' })];
    const { port1, port2 } = new MessageChannel();
    far.bus.on('ask', () => far.bus.emit({ type: 'reply' }));
    bridge(near.bus, port1);
    bridge(far.bus, port2);
    near.bus.on(P._, ({ type }) => near.heard.push(type));
    near.bus.emit({ type: 'ask' });
    await near.bus.waitFor('reply');
    far.bus.emit({ type: 'end' });
    await near.bus.waitFor('end');
    port1.close();
    expect(near.heard).toEqual(['ask', 'reply', 'end']);
  });

  it('refuses another value', () => {
    expect(() => setUp({ nested: true })).toThrow('nested must be one of queued, inline');
  });
});

describe('off', () => {
  it('removes the latest subscription of a listener to that type, as node:events does', () => {
    const [{ bus }, listener] = [setUp(), vi.fn()];
    const { signal } = new AbortController();
    bus.on('a', listener);
    bus.once('a', listener, { signal });
    bus.on('b', listener);
    bus.off('a', listener);
    for (const type of ['a', 'a', 'b']) bus.emit({ type });
    expect(listener).toHaveBeenCalledTimes(3);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('removes a pattern that names the type, and leaves wildcards and other listeners', () => {
    const { bus, hear } = setUp();
    for (const id of range(20)) bus.on({ type: 'a', id }, id === 15 ? hear : () => {});
    bus.on(P._, hear);
    bus.off('a', hear);
    bus.off('a', hear);
    expect(bus.listenerCount('a')).toBe(20);
  });

  it('names the fix for a pattern, and for a missing listener', () => {
    const { bus, hear } = setUp();
    expect(() => bus.off(P._, hear)).toThrow('call the function that on returned');
    expect(() => bus.off('a')).toThrow('call clear(type)');
  });
});

describe('clear with a type', () => {
  it('ends the listeners, waits and streams of that type alone', async () => {
    const { bus, heard, hear } = setUp();
    bus.on('a', () => heard.push('cleared'));
    const waits = range(20).map((id) => bus.waitFor({ type: 'a', id }));
    const read = bus.stream('a').next();
    bus.on('b', hear);
    bus.on({ type: P.union('a', 'c') }, hear);
    bus.clear('a');
    for (const type of ['a', 'b']) bus.emit({ type, id: 19 });
    expect(heard.map(({ type }) => type)).toEqual(['a', 'b']);
    expect((await read).done).toBe(true);
    for (const { reason } of await Promise.allSettled(waits))
      expect(reason).toBeInstanceOf(QueueClosedError);
  });

  it('still clears everything as the listener of an event', () => {
    const [{ bus, hear }, controller] = [setUp(), new AbortController()];
    bus.on('a', hear);
    controller.signal.addEventListener('abort', bus.clear.bind(bus));
    controller.abort();
    expect(bus.listenerCount()).toBe(0);
  });
});

it('ends a listener, a bridge and a stream with the block that declares them', async () => {
  const [{ bus, hear }, { port1 }] = [setUp(), new MessageChannel()];
  {
    using _on = bus.on('a', hear);
    using _once = bus.once('a', hear);
    using _aborted = bus.on('a', hear, { signal: AbortSignal.abort() });
    using _bridge = bridge(bus, port1);
    await using _stream = bus.stream('a');
    expect(bus.listenerCount()).toBe(4);
  }
  port1.close();
  expect(bus.listenerCount()).toBe(0);
});
