import { SharedQueue, ThreadQueue } from 'typed-task-queue/threads';
import { nest } from '../fixtures/nest.js';

const spawn = () => new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' });
const spawnOneFunction = () =>
  new Worker(new URL('./one-function.ts', import.meta.url), { type: 'module' });

Object.assign(window, { SharedQueue, ThreadQueue, nest, spawn, spawnOneFunction });
