/** The least code that does each row's work by hand, with no checks and no guarantees. */
import type { Setup } from './contest.js';
import { FRAME, inFrames } from './ours.js';
import { handle, handleAsync, type Message } from './workload.js';

/** Stores a frame's messages, and then handles them. */
export function frameFloor<M>(route: (message: M) => unknown): Setup<M> {
  return (messages) => {
    const ring = new Array<M>(FRAME);
    return inFrames(messages, (frame) => {
      let size = 0;
      for (const message of frame) ring[size++] = message;
      for (let i = 0; i < size; i++) route(ring[i] as M);
    });
  };
}

/** The floor with one guarantee: a message of an unknown type is refused at the push. */
export const checkedFrameFloor: Setup = (messages) => {
  const ring = new Array<Message>(FRAME);
  return inFrames(messages, (frame) => {
    let size = 0;
    for (const message of frame) {
      const { type } = message;
      const hits = +(type === 'move') + +(type === 'chat') + +(type === 'hit') + +(type === 'tick');
      if (hits === 0) throw new Error(`No handler for ${type}.`);
      ring[size++] = message;
    }
    for (let i = 0; i < size; i++) handle(ring[i] as Message);
  });
};

/** Stores the whole burst, and then handles it. */
export const burstFloor: Setup = (messages) => {
  const list = new Array<Message>(messages.length);
  return () => {
    let size = 0;
    for (const message of messages) list[size++] = message;
    for (let i = 0; i < size; i++) handle(list[i] as Message);
  };
};

/** Eight loops that await the handlers over a stored list. */
async function eightLoops(
  list: Message[],
  settle?: (index: number, result: number) => void,
): Promise<void> {
  let next = 0;
  const loop = async (): Promise<void> => {
    while (next < list.length) {
      const index = next++;
      const result = await handleAsync(list[index] as Message);
      settle?.(index, result);
    }
  };
  await Promise.all(Array.from({ length: 8 }, loop));
}

export const asyncFloor: Setup = (messages) => {
  const list = new Array<Message>(messages.length);
  return () => {
    let size = 0;
    for (const message of messages) list[size++] = message;
    return eightLoops(list);
  };
};

/** A promise for each message, which cannot even be rejected. */
export const submitFloor: Setup = (messages) => () => {
  const resolvers: ((result: number) => void)[] = [];
  const all = Promise.all(messages.map(() => new Promise((resolve) => resolvers.push(resolve))));
  eightLoops(messages, (index, result) => resolvers[index]?.(result));
  return all;
};

/** One `await` in the producer and one in the consumer, with no queue between them. */
export const boundedFloor: Setup = (messages) => async () => {
  const accepted = Promise.resolve();
  for (let i = 0; i < messages.length; i++) {
    await accepted;
    await handleAsync(messages[i] as Message);
  }
};
