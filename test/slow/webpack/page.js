import { exercise } from './exercise.js';

window.seen = exercise(
  () => new Worker(new URL('./worker.js', import.meta.url), { type: 'module' }),
);
