/** Handles rounds of messages, from a SharedQueue or from its port, and posts each checksum. */
import { parentPort, workerData } from 'node:worker_threads';
import { SharedQueue } from 'typed-task-queue/threads';
import { handle, type Message, takeChecksum } from '../harness/workload.js';

const { count, buffer } = workerData as { count: number; buffer?: SharedArrayBuffer };
let handled = 0;

function consume(message: Message): void {
  handle(message);
  if (++handled % count === 0) parentPort?.postMessage(takeChecksum());
}

if (buffer) for (const queue = SharedQueue.attach<Message>(buffer); ; ) consume(queue.takeSync());
parentPort?.on('message', consume);
