import { serve } from 'typed-task-queue/worker';
import { nest } from '../fixtures/nest.js';

export default serve((message: { n: number; depth?: number }) => ({
  n: message.n,
  at: new Date(0),
  list: nest(message.depth ?? 0),
}));
