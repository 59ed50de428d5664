/** One way to use a `BroadcastChannel`, a `MessagePort` or a `Worker`, in Node and on the web. */
import { check } from '../common/check.js';
import type { Port } from './types.js';

type PortListener = (event: never) => void;

/** The members that some kinds of port have. A Node `Worker` is an emitter, not an event target. */
export interface AnyPort extends Port {
  addEventListener?(event: string, listener: PortListener): void;
  removeEventListener?(event: string, listener: PortListener): void;
  on?(event: string, listener: PortListener): void;
  off?(event: string, listener: PortListener): void;
  start?(): void;
  window?: unknown;
}

export function checkPort(port: AnyPort): AnyPort {
  // A window is refused, because any page can post to it.
  const isPort =
    typeof port?.postMessage === 'function' &&
    (port.addEventListener ?? port.on) &&
    port.window !== port;
  check(isPort, 'port', port, 'a BroadcastChannel, a MessagePort or a Worker');
  return port;
}

/** Calls `listener` with the data of each event. Returns a function that stops listening. */
export function listen(
  port: AnyPort,
  event: string,
  listener: (data: unknown) => void,
): () => void {
  if (!port.addEventListener) {
    port.on?.(event, listener);
    return () => port.off?.(event, listener);
  }
  const unwrap = ({ data }: { data: unknown }): void => listener(data);
  port.addEventListener(event, unwrap);
  return () => port.removeEventListener?.(event, unwrap);
}

/**
 * Equal for ports that reach the same buses: the name of a `BroadcastChannel`, or else the port.
 */
export type Channel = string | Port;

export function channelOf(port: Port): Channel {
  return isBroadcastChannel(port) ? port.name : port;
}

/**
 * A `BroadcastChannel` has no property or event that shows that it is closed. But `postMessage`
 * checks that before it clones, so posting a value that cannot be cloned finds out and sends
 * nothing.
 */
export function isClosedBroadcastChannel(port: Port): boolean {
  try {
    if (isBroadcastChannel(port)) port.postMessage(Symbol());
    return false;
  } catch (error) {
    return (error as Error).name === 'InvalidStateError';
  }
}

function isBroadcastChannel(port: Port): port is BroadcastChannel {
  return typeof BroadcastChannel === 'function' && port instanceof BroadcastChannel;
}
