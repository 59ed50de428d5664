import { check } from '../common/check.js';
import { disposable } from '../common/disposable.js';
import { QueueError } from '../common/errors.js';
import {
  ANY_TYPE,
  NO_LITERALS,
  type Selector,
  selectorOfTypeOrPattern,
  selectsType,
} from '../patterns/selector.js';
import type { PatternCheck } from '../patterns/types.js';
import { typeOf } from '../routing/router.js';
import type { MessageIn } from '../types/messages.js';
import { type EventBus, emitterOf } from './event-bus.js';
import { decodePacket } from './packet.js';
import { channelOf, checkPort, listen } from './port.js';
import { type Bridge, Relay } from './relay.js';
import type { Port, TypeOrPattern, Unsubscribe } from './types.js';

/** The relay of each bus that has been bridged. */
const relays = new WeakMap<object, Relay>();

/**
 * Connects a bus to the buses at the other end of a `BroadcastChannel`, a `MessagePort` or a
 * `Worker`. Each side calls it. Each bus receives an emit once, even if several paths lead to it.
 * A message that cannot be cloned goes to the bus's `onError`.
 *
 * @param which A type or a pattern. Only messages that match it cross, in either direction.
 * @returns A function that disconnects the bridge, as `bus.clear()` also does. It works with
 * `using`. The port stays open.
 *
 * @example
 * const bus = new EventBus<{ type: 'chat'; text: string }>();
 * const disconnect = bridge(bus, new BroadcastChannel('game'), 'chat');
 * bus.emit({ type: 'chat', text: 'hello' }); // delivered here and in every other tab
 * disconnect();
 */
export function bridge<
  Messages,
  D extends string,
  const Which extends TypeOrPattern<MessageIn<Messages>, D> = TypeOrPattern<MessageIn<Messages>, D>,
>(
  bus: EventBus<Messages, D>,
  port: Port,
  which?: Which & PatternCheck<MessageIn<Messages>, Which>,
): Unsubscribe {
  const emitter = emitterOf(bus);
  check(emitter, 'bus', bus, 'an EventBus');
  const anyPort = checkPort(port);
  const { discriminant } = emitter;
  const selector: Selector =
    which === undefined
      ? { type: ANY_TYPE, test: undefined, literals: NO_LITERALS }
      : selectorOfTypeOrPattern(which, discriminant, 'which');
  const relay = relays.get(bus) ?? new Relay(emitter);
  relays.set(bus, relay);

  const thisBridge: Bridge = {
    port,
    channel: channelOf(port),
    accepts: (message) =>
      selectsType(selector, typeOf(message, discriminant)) && (selector.test?.(message) ?? true),
  };
  const receive = (data: unknown): void => {
    const packet = decodePacket(data);
    if (!packet) return;
    try {
      relay.receive(thisBridge, packet.message, packet.trace);
    } catch (error) {
      emitter.report(error, packet.message);
    }
  };
  const cleanups = [
    listen(anyPort, 'message', receive),
    listen(anyPort, 'messageerror', () =>
      emitter.report(new QueueError('A message on the port could not be read.'), undefined),
    ),
  ];
  const disconnect = (): void => {
    relay.bridges.delete(thisBridge);
    for (const cleanup of cleanups) cleanup();
  };
  // A bridge does not send the messages that were retained before it, so it skips the replay.
  const subscription = emitter.listeners.add(
    selector,
    (message) => relay.forward(thisBridge, message),
    disconnect,
  );
  cleanups.push(() => emitter.listeners.remove(subscription));
  relay.bridges.add(thisBridge);
  anyPort.start?.();
  return disposable(disconnect);
}
