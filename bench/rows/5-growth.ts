/** How the cost of one message grows from 100,000 waiting to 1,000,000. Under 2x is a ratio over 0.5. */
import {
  ArrayQueue,
  CircularBuffer,
  type Container,
  createQueue,
  Deque,
  LinkedList,
  ManualClock,
  PriorityHeap,
  Stack,
} from 'typed-task-queue';
import { watch } from 'typed-task-queue/watch';
import { contest, type Setup } from '../harness/contest.js';
import { burst } from '../harness/ours.js';
import { heapBytes, type Measure, type Row, timed } from '../harness/row.js';
import { asyncHandlers, handle, handlers, type Message, seeded } from '../harness/workload.js';

function growth(name: string, setup: Setup): Row {
  const peers = [{ name: 'ours at 100,000', target: 0.5, measure: contest(100_000, setup) }];
  return { name, ours: contest(1_000_000, setup), peers };
}

function on(name: string, make: (count: number) => Container): Row {
  return growth(`growth/${name}`, (messages) =>
    burst(createQueue(handlers, { container: make(messages.length) }), messages),
  );
}

function priorities(name: string, next: () => number): Row {
  return growth(`growth/${name}`, (messages) =>
    burst(createQueue(handlers, { container: new PriorityHeap(), priority: next }), messages),
  );
}

const random = seeded(7);
const itself = (message: Message): Message => message;

const abortInRandomOrder: Setup = (messages) => {
  const queue = createQueue(handlers, { workers: 0 });
  const order = messages
    .map((_, index) => ({ index, rank: random() }))
    .sort((a, b) => a.rank - b.rank);
  return async () => {
    const controllers = messages.map((message) => {
      const controller = new AbortController();
      // Each message is the reason for its own abort, so the checksum proves every rejection.
      queue.submit(message, { signal: controller.signal }).catch(handle);
      return controller;
    });
    for (const { index } of order) controllers[index]?.abort(messages[index]);
    await queue.idle();
  };
};

/** The heap left for each of a million keys and ids whose messages have all been handled. */
async function heapForEachSpentKey(): Promise<number> {
  const count = 1_000_000;
  let handled = 0;
  const id = (n: number): string => `customer ${n}`;
  const queue = createQueue((_: number) => handled++, { key: id, dedupe: id });
  const before = heapBytes();
  for (let n = 0; n < count; n++) queue.tryPush(n);
  await queue.idle();
  const bytes = heapBytes() - before;
  await queue.close();
  if (handled !== count) throw new Error('A wrong checksum.');
  return Math.max(bytes, 0) / count;
}

/** Each caller waits for `idle`, while a rate limit stops the queue after every 100 starts. */
const manyIdleCalls: Setup = (messages) => {
  const clock = new ManualClock();
  const queue = createQueue(handlers, { clock, rateLimit: { count: 100, per: 1 } });
  return async () => {
    const calls = messages.map((message) => {
      queue.tryPush(message);
      return queue.idle();
    });
    while (queue.size > 0) await clock.advanceAsync(1);
    await Promise.all(calls);
  };
};

/** The standard messages, spread over `count` types that each have one worker. */
function limitedTypes(count: number): Measure {
  type Wrapped = { type: string; message: Message };
  return contest(100_000, (messages) => {
    const types = Array.from({ length: count }, (_, index) => `type${index}`);
    const forEachType = <Value>(value: Value) => Object.fromEntries(types.map((t) => [t, value]));
    const queue = createQueue(
      forEachType(async ({ message }: Wrapped) => handle(message)),
      { workers: 8, perType: forEachType({ workers: 1 }) },
    );
    const wrapped = messages.map((message) => ({
      type: types[Math.floor(random() * count)] as string,
      message,
    }));
    return burst(queue, wrapped);
  });
}

/** The cost of one change and a new snapshot, with `count` messages waiting. */
function snapshots(count: number): Measure {
  return async () => {
    const queue = createQueue((_: number) => {}, { workers: 0 });
    for (let n = 0; n < count; n++) queue.tryPush(n);
    const store = watch(queue);
    return timed({
      messages: 100,
      expected: 100,
      round() {
        let fresh = 0;
        for (let n = 0; n < 100; n++) {
          const before = store.getSnapshot();
          queue.tryPush(n);
          queue.drain({ maxMessages: 1 });
          if (store.getSnapshot() !== before) fresh++;
        }
        return fresh;
      },
    });
  };
}

export default [
  on('ArrayQueue', () => new ArrayQueue()),
  on('LinkedList', () => new LinkedList()),
  on('Deque', () => new Deque()),
  on('CircularBuffer', (count) => new CircularBuffer(count)),
  on('Stack', () => new Stack()),
  on('PriorityHeap', () => new PriorityHeap()),
  growth('growth/hot-key', (messages) =>
    burst(createQueue(asyncHandlers, { workers: 8, key: () => 'hot' }), messages),
  ),
  growth('growth/distinct-keys', (messages) =>
    burst(createQueue(asyncHandlers, { workers: 8, key: itself }), messages),
  ),
  growth('growth/held-by-type', (messages) => {
    const one = { workers: 1 };
    const perType = { move: one, chat: one, hit: one, tick: one };
    return burst(createQueue(asyncHandlers, { workers: 8, perType }), messages);
  }),
  {
    name: 'growth/limited-types',
    ours: limitedTypes(1000),
    peers: [{ name: 'ours at 100 types', target: 0.5, measure: limitedTypes(100) }],
  },
  {
    name: 'growth/idle-calls',
    // The last release has no `advanceAsync`.
    isNew: true,
    ours: contest(200_000, manyIdleCalls),
    peers: [{ name: 'ours at 20,000', target: 0.5, measure: contest(20_000, manyIdleCalls) }],
  },
  growth('growth/dedupe', (messages) => {
    const push = createQueue(handlers, { dedupe: itself });
    // Each message comes twice, and the second replaces the first.
    return burst(push, [...messages, ...messages]);
  }),
  priorities('100-priorities', () => Math.floor(random() * 100)),
  priorities('distinct-priorities', random),
  growth('growth/delays', (messages) => {
    const queue = createQueue(handlers);
    return () => {
      for (const message of messages) queue.push(message, { delay: 1 + random() * 9 });
      return queue.idle();
    };
  }),
  growth('growth/game-timers', (messages) => {
    const clock = new ManualClock();
    const queue = createQueue(handlers, { clock, workers: 0 });
    return () => {
      for (const message of messages) queue.tryPush(message, { delay: 1 + random() * 9999 });
      while (queue.size > 0) {
        clock.advance(16);
        queue.drain();
      }
    };
  }),
  {
    name: 'growth/watch',
    ours: snapshots(1_000_000),
    peers: [{ name: 'ours at 100,000', target: 0.5, measure: snapshots(100_000) }],
  },
  growth('growth/aborts', abortInRandomOrder),
  { name: 'growth/spent-keys', unit: 'B', ours: heapForEachSpentKey, atMost: 1, peers: [] },
] satisfies Row[];
