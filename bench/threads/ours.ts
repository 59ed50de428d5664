import { serve } from 'typed-task-queue/worker';
import { handlers } from '../harness/workload.js';
import { burn } from './work.js';

export default serve({ ...handlers, burn });
