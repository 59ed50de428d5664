// biome-ignore lint/style/useNodejsImportProtocol: with the prefix, webpack 5.114 breaks `new Worker`
import { Worker } from 'worker_threads';
import { exercise } from './exercise.js';

exercise(() => new Worker(new URL('./worker.js', import.meta.url))).then((seen) =>
  console.log(JSON.stringify(seen)),
);
