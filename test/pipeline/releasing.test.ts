import { BlockingQueue, createQueue } from 'typed-task-queue';
import { merge, pipeline } from 'typed-task-queue/pipeline';
import { expect, it } from 'vitest';
import { survivors, turn, until } from '../support/tools.js';

const same = async (item) => item;
const rateLimit = { count: 1000, per: 60_000 };
const options = { onDrop() {} };

it.each([
  ['map', (source, f) => pipeline(source, options).map(same, { workers: 4 }).forEach(f)],
  ['a key', (source, f) => pipeline(source, options).forEach(f, { workers: 4, key: (x) => x })],
  ['a rate limit', (source, f) => pipeline(source, options).forEach(f, { rateLimit })],
  ['batch', (source, f) => pipeline(source, options).filter({}).batch(1).take(99).forEach(f)],
  ['flatMap', (source, f) => merge(source).flatMap(Array.of).filter({ id: 1 }).forEach(f)],
  ['a tee', (source, f) => pipeline(source, options).batch(1).tee(1)[0].forEach(f)],
  ['an inner pipeline', (source, f) => merge(pipeline(source, options).take(99)).forEach(f)],
  ['pushAll', (source, f) => createQueue(f).pushAll(source)],
])('%s holds no finished item while its source is quiet', async (_, run) => {
  const [source, refs] = [new BlockingQueue(), []];
  let handled = 0;
  const done = run(source, () => void handled++);
  for (let n = 0; n < 20; n++) source.tryPush(refs[refs.push(new WeakRef({ id: 1 })) - 1].deref());
  await until(() => handled === 20);
  await turn();
  expect(await survivors(refs)).toBe(0);
  source.close();
  await done;
});
