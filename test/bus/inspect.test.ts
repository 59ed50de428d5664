import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { EventBus } from '../../src/bus/index.js';
import { ManualClock } from '../../src/index.js';

const print = (value) => inspect(value, { breakLength: Infinity });

it('prints the listeners and the stored messages of a bus', () => {
  const clock = new ManualClock();
  const bus = new EventBus({ clock, retain: ['a', 'b'] });
  bus.on('a', () => {});
  bus.emit({ type: 'a' });
  for (const delay of [0, 5, 10]) bus.post({ type: 'c' }, { delay });
  clock.advance(5);
  expect(print(bus)).toBe("EventBus { listeners: 1, posted: 2, delayed: 1, retained: [ 'a' ] }");
  bus.flush({ maxMessages: 1 });
  expect(print(bus)).toContain('posted: 1, delayed: 1');
  bus.flush();
  expect(print(bus)).toContain('posted: 0, delayed: 1');
});

it('prints the unread messages of a stream, and whether it still receives', () => {
  const bus = new EventBus();
  const stream = bus.stream('number', { maxSize: 8 });
  bus.emit(1);
  expect(print(stream)).toBe('EventBusStream { size: 1, maxSize: 8, subscribed: true }');
  bus.clear();
  expect(print(stream)).toBe('EventBusStream { size: 1, maxSize: 8, subscribed: false }');
});

it('tags a bus and its streams, so that Vue does not wrap them in a proxy', () => {
  const bus = new EventBus();
  expect([bus, bus.stream('a')].map(String)).toEqual([
    '[object EventBus]',
    '[object EventBusStream]',
  ]);
});
