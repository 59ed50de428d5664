/**
 * The wire format of a bridge. Release 0.2.0 sends and reads only the marker and `message`. A tab
 * may still run it, so those two fields must not change, and every other field is optional.
 */

/** Distinguishes a bus's packets from other traffic on the port. */
const MARKER = 'typed-task-queue:bus';

/** Identifies one emit, on whichever path it arrives. */
export interface Trace {
  /** The ids of the buses that have forwarded the message. The first one assigned `serial`. */
  readonly path: readonly [string, ...string[]];
  readonly serial: number;
}

export function encodePacket(message: unknown, { path, serial }: Trace): object {
  return { [MARKER]: true, message, path, serial };
}

/** Returns `undefined` for other traffic. A packet from 0.2.0 has no trace. */
export function decodePacket(
  data: unknown,
): { message: unknown; trace: Trace | undefined } | undefined {
  const { [MARKER]: marker, message, path, serial } = Object(data);
  if (marker !== true) return undefined;
  const hasTrace = isPath(path) && Number.isSafeInteger(serial) && serial >= 0;
  return { message, trace: hasTrace ? { path, serial } : undefined };
}

function isPath(value: unknown): value is Trace['path'] {
  return Array.isArray(value) && typeof value[0] === 'string';
}

/** Prefers `crypto`, because games and tests seed `Math.random`, and two buses would get one id. */
export function createBusId(): string {
  const words = globalThis.crypto?.getRandomValues(new Uint32Array(3));
  return (words ?? [Math.random(), Math.random()]).join('-');
}
