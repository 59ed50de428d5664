/** The headline: frames of messages, in a process where other queues have been at work. */
import { createQueue } from 'typed-task-queue';
import { workOtherQueues } from '../harness/app.js';
import { denque, denqueFrames, ours } from '../harness/app-contest.js';
import { contest } from '../harness/contest.js';
import { inChromium, onNewestNode } from '../harness/elsewhere.js';
import { BURST, frames } from '../harness/ours.js';
import type { Row } from '../harness/row.js';
import { handle, handlers } from '../harness/workload.js';

const name = 'denque, switch';

export default [
  { name: 'app', ours, peers: [{ name, target: 0.45, measure: denque }] },
  {
    name: 'app/4-types',
    ours: contest(BURST, async (messages) => {
      await workOtherQueues();
      return frames(createQueue(handlers, { workers: 0 }), messages);
    }),
    peers: [{ name, measure: contest(BURST, (all) => denqueFrames(all, handle)) }],
  },
  {
    name: 'hosts/app-in-chromium',
    ours: inChromium('ours'),
    peers: [{ name, measure: inChromium('denque') }],
  },
  {
    name: 'hosts/app-on-newest-node',
    ours: onNewestNode('ours'),
    peers: [{ name, measure: onNewestNode('denque') }],
  },
] satisfies Row[];
