// The files in format-1/ stand for those that users have saved. Never change them or these values.

import { loadTasks } from 'typed-task-queue/task-files';
import { expect, it } from 'vitest';
import { listed, quiet, task } from './support.js';

const expected = [
  task({ name: 'unpack', order: -1, input: '\\\\nas\\photos\\new.zip', output: 'C:\\temp\\raw' }),
  task({ name: 'check disk v1.2' }),
  task({
    name: 'resize',
    type: 'middle',
    order: 10,
    input: 'photos/raw',
    output: 'photos/small',
    attributes: { width: '640', format: 'webp' },
  }),
  task({
    name: 'café – €',
    type: 'middle',
    order: 11,
    input: 'a=b;c#d',
    output: ' padded ; text ',
    attributes: { sizes: '1,2', version: '1.10', empty: '' },
  }),
  task({ name: '__proto__', type: 'middle', order: 12, attributes: { ['__proto__']: 'x' } }),
  task({ name: 'publish', type: 'post', order: 10 }),
];

it.each(['tasks.ini', 'tasks.json'])('opens %s of format version 1', async (name) => {
  const queues = await loadTasks(new URL(`format-1/${name}`, import.meta.url), quiet);
  expect(listed(queues)).toEqual(expected);
});
