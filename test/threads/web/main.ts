import { SharedQueue, ThreadQueue } from 'typed-task-queue/threads';

const spawn = () => new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' });

Object.assign(window, { SharedQueue, ThreadQueue, spawn });
