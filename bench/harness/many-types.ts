import { BURST } from './ours.js';
import { type Measure, timed } from './row.js';
import { add, seeded, takeChecksum } from './workload.js';

export interface Typed {
  type: string;
}

/** Each type's one handler. */
export type HandlerTable = Record<string, (message: never) => unknown>;

/** Sets a contestant up, and returns its round: one pass over the messages. */
export type TableSetup = (handlers: HandlerTable, messages: Typed[]) => Promise<() => unknown>;

/** Times a contestant on 64 types, each with a shape and a handler of its own. */
export function manyTypes(setup: TableSetup): Measure {
  return async () => {
    const weights = Array.from({ length: 64 }, (_, n) => n);
    const handlers: HandlerTable = Object.fromEntries(
      weights.map((n) => [`type${n}`, (message: { amount: number }) => add(message.amount + n)]),
    );
    // Taken from property names, the types are interned, as the literals of a program are.
    const types = Object.keys(handlers);
    const random = seeded();
    let expected = 0;
    const messages = Array.from({ length: BURST }, (_, i) => {
      const n = Math.floor(random() * types.length);
      expected += (i & 63) + n;
      return { type: types[n] as string, amount: i & 63, [`field${n}`]: true };
    });
    const pass = await setup(handlers, messages);
    const round = async (): Promise<number> => {
      await pass();
      return takeChecksum();
    };
    return timed({ messages: BURST, expected, round });
  };
}
