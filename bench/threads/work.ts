/** The work that every thread pool does, in the form of a piscina or tinypool worker file. */
import { handle, type Message } from '../harness/workload.js';

export type Burn = { type: 'burn'; ms: number; n: number };

/** Keeps its thread busy for that long. */
export function burn({ ms, n }: Burn): number {
  for (const until = performance.now() + ms; performance.now() < until; );
  return n;
}

export default (message: Message | Burn): number =>
  message.type === 'burn' ? burn(message) : handle(message);
