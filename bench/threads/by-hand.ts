import { parentPort } from 'node:worker_threads';
import { handle, type Message } from '../harness/workload.js';

parentPort?.on('message', (batch: Message[]) => parentPort?.postMessage(batch.map(handle)));
