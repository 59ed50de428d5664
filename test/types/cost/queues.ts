// test/slow/type-cost.test.ts describes the format of this file.

/** Every second message has `Returns`. */
const messages = (each) => `
  import { createQueue, type Deque, type HandlerMap, type Returns, TaskQueue } from 'typed-task-queue';
  ${each((n) => `interface M${n} ${n % 2 ? 'extends Returns<number, string>' : ''} { type: 't${n}'; f${n}: number }`)}
  type Messages = [${each((n) => `M${n},`)}];`;

const listed = (each) =>
  `{ ${each((n) => `t${n}: (m, { submit }) => submit({ type: 't${n}', f${n}: 1 }).then(() => m.f${n}),`)} }`;
const annotated = (each) => `{ ${each((n) => `t${n}: (m: M${n}) => m.f${n},`)} }`;

/** Each type is used, so a call whose cost grows with the number of types shows as quadratic. */
const uses = (each) => `
  queue.observe((event) => event.type === 'completed' && event.result);
  ${each((n) => `queue.push({ type: 't${n}', f${n}: 1 }); queue.submit({ type: 't${n}', f${n}: 1 });`)}`;
const emplaces = (each) => each((n) => `queue.emplace('t${n}', { f${n}: 1 });`);

export const scenarios = {
  'new TaskQueue': {
    limits: [16_000, 122_000, 591_000],
    program: (each) => `${messages(each)}
      const queue = new TaskQueue<Deque, Messages>(${listed(each)}, { perType: { t1: { workers: 1 } } });
      ${uses(each)} ${emplaces(each)}`,
  },
  createQueue: {
    limits: [21_000, 133_000, 632_000],
    program: (each) => `${messages(each)}
      const queue = createQueue(${annotated(each)}, { perType: { t1: { workers: 1 } } });
      ${uses(each)} ${emplaces(each)}`,
  },
  'createQueue with satisfies': {
    limits: [14_000, 106_000, 517_000],
    program: (each) => `${messages(each)}
      const queue = createQueue(${listed(each)} satisfies HandlerMap<Messages>);
      ${uses(each)}`,
  },
  ThreadQueue: {
    limits: [14_000, 118_000, 579_000],
    program: (each) => `${messages(each)}
      import { ThreadQueue } from 'typed-task-queue/threads';
      import { serve } from 'typed-task-queue/worker';
      const worker = serve(${annotated(each)});
      const queue = new ThreadQueue<typeof worker>('./worker.js');
      ${uses(each)} ${each((n) => `queue.map([{ type: 't${n}', f${n}: 1 }]);`)}`,
  },
  RedisQueue: {
    limits: [13_000, 95_000, 459_000],
    program: (each) => `${messages(each)}
      import { RedisQueue } from 'typed-task-queue/redis';
      const queue = new RedisQueue<Messages>('jobs', { connection: '', handlers: ${listed(each)} });
      ${uses(each)}`,
  },
};
