import type { Trace } from './packet.js';

const SERIALS_PER_BLOCK = 1024;
/** At one bit for each serial, this is 128 kB of bits, and about a million messages. */
const MAX_BLOCKS = 1024;

/**
 * The emits that a bus has received over its bridges, so that it can drop a second copy.
 *
 * The highest serial of each sender would not be enough. Paths can have different filters, so a
 * message may arrive for the first time after a later one.
 */
export class SeenMessages {
  /** A bit set for each sender and block of serials, with the least recently used first. */
  readonly #blocks = new Map<string, Uint8Array>();

  /** Records an emit. Returns `false` if it was already recorded. */
  add({ path, serial }: Trace): boolean {
    const block = this.#useBlock(`${path[0]}:${Math.floor(serial / SERIALS_PER_BLOCK)}`);
    const index = (serial % SERIALS_PER_BLOCK) >> 3;
    const bit = 1 << (serial % 8);
    const byte = block[index] as number;
    block[index] = byte | bit;
    return (byte & bit) === 0;
  }

  #useBlock(key: string): Uint8Array {
    const blocks = this.#blocks;
    const block = blocks.get(key) ?? new Uint8Array(SERIALS_PER_BLOCK / 8);
    blocks.delete(key);
    blocks.set(key, block);
    if (blocks.size > MAX_BLOCKS) blocks.delete(blocks.keys().next().value as string);
    return block;
  }
}
