/** `npm run example:tasks [-- FILE] [--out FOLDER]` runs a task file, stage by stage. */
import { mkdir, stat } from 'node:fs/promises';
import { dirname, isAbsolute, join, normalize, resolve, sep } from 'node:path';
import { parseArgs } from 'node:util';
import { loadTasks, runTasks, type Task } from 'typed-task-queue/task-files';
import { actions } from './actions.js';

/** A task file may come from someone else, so it writes only under `--out`. */
function inside(folder: string, path: string): string {
  if (isAbsolute(path) || normalize(path).split(sep)[0] === '..') {
    throw new Error(`"${path}" must be a relative path that stays inside ${folder}.`);
  }
  return join(folder, path);
}

async function perform(task: Task, out: string): Promise<void> {
  const { name, type, order, input, output, attributes } = task;
  const wanted = attributes.do ?? '';
  const action = actions.get(wanted);
  if (!action) {
    throw new Error(`do must be one of ${[...actions.keys()].join(', ')}, but got "${wanted}".`);
  }
  const from = input.startsWith('out:') ? inside(out, input.slice('out:'.length)) : resolve(input);
  const to = inside(out, output);
  await mkdir(dirname(to), { recursive: true });
  await action(from, to, attributes);
  console.log(`${type.padEnd(6)} ${order}\t${name}: ${to}, ${(await stat(to)).size} bytes`);
}

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { out: { type: 'string', default: '.cache/release' } },
  });
  if (positionals.length > 1) throw new Error(`Name one task file, not ${positionals.length}.`);
  const file = positionals[0] ?? new URL('release.ini', import.meta.url);
  const queues = await loadTasks(file, { logger: { info: console.log } });
  const handler = (task: Task): Promise<void> => perform(task, values.out);
  await runTasks(queues, { pre: handler, middle: handler, post: handler }, { workers: 2 });
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
