import { gate } from './tools.js';

/** An endless source of 0, 1, 2, … that tells how many it has given, and whether it was closed. */
export function counter() {
  const source = {
    read: 0,
    closed: false,
    *[Symbol.iterator]() {
      try {
        for (;;) yield source.read++;
      } finally {
        source.closed = true;
      }
    },
  };
  return source;
}

/** A handler whose calls the test settles. Each of `calls` is a gate with an `item` and a `signal`. */
export function manual() {
  const calls = [];
  const handler = (item, { signal }) => {
    calls.push(Object.assign(gate(), { item, signal }));
    return calls.at(-1).promise;
  };
  return { calls, handler };
}

export function throwing(error) {
  return () => {
    throw error;
  };
}
