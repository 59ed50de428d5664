import { Worker } from 'node:worker_threads';

/** On Node 20 a loader does not reach threads by itself, so each thread registers tsx first. */
export function typescriptWorker(file: URL): () => Worker {
  const start = `const { workerData: { tsx, file } } = require('node:worker_threads');
    import(tsx).then(({ register }) => { register(); return import(file); });`;
  const workerData = { tsx: import.meta.resolve('tsx/esm/api'), file: file.href };
  return () => new Worker(start, { eval: true, workerData });
}
