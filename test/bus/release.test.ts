import { expect, it } from 'vitest';
import { EventBus, P } from '../../src/bus/index.js';
import { ManualClock } from '../../src/index.js';
import { range, survivors } from '../support/tools.js';

const removals = {
  'its function': ({ off }) => off(),
  'its signal': ({ controller }) => controller.abort(),
  clear: ({ bus }) => bus.clear(),
};

it.each(['on', 'once'].flatMap((method) => Object.keys(removals).map((how) => [method, how])))(
  'releases the listener and guard of %s after %s, while the caller keeps the function',
  async (method, how) => {
    const [bus, controller] = [new EventBus(), new AbortController()];
    function subscribe() {
      const [listener, guard] = [() => {}, () => true];
      const off = bus[method]({ type: 'a', n: P.when(guard) }, listener, {
        signal: controller.signal,
      });
      return { off, refs: [new WeakRef(listener), new WeakRef(guard)] };
    }
    const { off, refs } = subscribe();
    removals[how]({ bus, controller, off });
    expect(await survivors(refs)).toBe(0);
    off();
    expect(bus.listenerCount()).toBe(0);
  },
);

it('releases each message of a listener that posts the next one with a delay', async () => {
  const [clock, refs] = [new ManualClock(), []];
  const bus = new EventBus({ clock });
  bus.on('poll', (message) => {
    refs.push(new WeakRef(message));
    bus.post({ type: 'poll' }, { delay: 1 });
  });
  bus.post({ type: 'poll' });
  clock.every(1, () => bus.flush());
  clock.advance(100);
  expect(refs.length).toBeGreaterThanOrEqual(50);
  expect(await survivors(refs)).toBe(0);
  expect(bus.listenerCount()).toBe(1);
});

it('releases the messages that a stream has read, dropped or discarded', async () => {
  const bus = new EventBus();
  const stream = bus.stream('a', { maxSize: 2, overflow: 'drop-oldest' });
  const refs = range(3).map(() => new WeakRef({ type: 'a' }));
  for (const ref of refs) bus.emit(ref.deref());
  await stream.next().then(() => {});
  expect(await survivors(refs)).toBe(1);
  await stream.return();
  expect(await survivors(refs)).toBe(0);
  expect((await stream.next()).done).toBe(true);
});
