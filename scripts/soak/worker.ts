import { getEnvironmentData } from 'node:worker_threads';
import { serve } from 'typed-task-queue/worker';
import { type Job, work } from './ledger.js';

const ran = getEnvironmentData('ran') as Uint8Array;

export default serve({ job: (job: Job) => work(job, ran) });
