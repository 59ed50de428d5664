/** The two contestants of the row `app`. They need nothing of Node's, so they run in a page too. */
import Denque from 'denque';
import { createQueue } from 'typed-task-queue';
import {
  type AppMessage,
  appHandlers,
  handleApp,
  makeAppMessages,
  workOtherQueues,
} from './app.js';
import { BURST, frames, inFrames } from './ours.js';
import { type Measure, timed } from './row.js';
import { takeChecksum } from './workload.js';

export function denqueFrames<M>(messages: M[], handle: (message: M) => unknown): () => void {
  const queue = new Denque<M>();
  return inFrames(messages, (frame) => {
    for (const message of frame) queue.push(message);
    for (let message = queue.shift(); message; message = queue.shift()) handle(message);
  });
}

function app(setup: (messages: AppMessage[]) => Promise<() => void>): Measure {
  return async () => {
    const { messages, expected } = makeAppMessages(BURST);
    const pass = await setup(messages);
    const round = (): number => {
      pass();
      return takeChecksum();
    };
    return timed({ messages: BURST, expected, round });
  };
}

export const ours = app(async (messages) => {
  await workOtherQueues();
  return frames(createQueue(appHandlers, { workers: 0 }), messages);
});

/** The peer has its process to itself. */
export const denque = app(async (messages) => denqueFrames(messages, handleApp));
