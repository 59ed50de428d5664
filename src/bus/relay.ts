import type { Emitter } from './emitter.js';
import { createBusId, encodePacket, type Trace } from './packet.js';
import { type Channel, isClosedBroadcastChannel } from './port.js';
import { SeenMessages } from './seen-messages.js';
import type { Port } from './types.js';

/** One call of `bridge`. */
export interface Bridge {
  readonly port: Port;
  readonly channel: Channel;
  /** Whether the bridge's filter lets a message through. A user's guard in it may throw. */
  accepts(message: unknown): boolean;
}

/** What the bridges of a bus share while one message is delivered. */
export interface Forwarding {
  readonly trace: Trace;
  /** The channels that have the message: the one that it came from, and those it was sent to. */
  readonly channels: Channel[];
}

/**
 * Sends and receives for all the bridges of one bus, so that each bus gets each emit once, however
 * the buses are connected.
 *
 * - A bus drops a message whose path has its own id. So no message circles forever.
 * - A bus drops a message that it has already received on another path.
 * - A bus uses each channel once for each message, however many bridges it has to that channel.
 *   This rule needs no trace, so it also works with a bus of release 0.2.0.
 */
export class Relay {
  /** The connected bridges, oldest first. */
  readonly bridges = new Set<Bridge>();
  readonly #emitter: Emitter;
  readonly #busId = createBusId();
  readonly #seen = new SeenMessages();
  #nextSerial = 0;

  constructor(emitter: Emitter) {
    this.#emitter = emitter;
  }

  /** Sends the message that is being delivered, unless the bridge's channel already has it. */
  forward({ port, channel }: Bridge, message: unknown): void {
    this.#emitter.forwarding ??= { trace: this.#newTrace(), channels: [] };
    const { trace, channels } = this.#emitter.forwarding;
    if (channels.includes(channel)) return;
    port.postMessage(encodePacket(message, trace));
    // Only after the post, so that the next bridge to this channel takes over from a closed port.
    channels.push(channel);
  }

  /** Emits a message that has arrived, unless it is filtered out or is a copy. */
  receive(bridge: Bridge, message: unknown, trace: Trace | undefined): void {
    if (trace?.path.includes(this.#busId) || !bridge.accepts(message)) return;
    const isFirstCopy = trace ? this.#seen.add(trace) : !this.#olderBridgeTakes(bridge, message);
    if (!isFirstCopy) return;
    const forwarding: Forwarding = {
      trace: trace
        ? { path: [...trace.path, this.#busId], serial: trace.serial }
        : this.#newTrace(),
      channels: [bridge.channel],
    };
    this.#emitter.emitWith(message, { forwarding });
  }

  /** Copies with no trace cannot be matched, so only the oldest bridge that gets one emits it. */
  #olderBridgeTakes(bridge: Bridge, message: unknown): boolean {
    for (const older of this.bridges) {
      if (older === bridge) break;
      if (older.channel !== bridge.channel || isClosedBroadcastChannel(older.port)) continue;
      try {
        if (older.accepts(message)) return true;
      } catch {
        // The older bridge reports its guard's error when its own copy arrives.
      }
    }
    return false;
  }

  #newTrace(): Trace {
    return { path: [this.#busId], serial: this.#nextSerial++ };
  }
}
