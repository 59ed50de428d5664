/** Groups, batches and shared results, each against a peer that has the same feature. */
import { createQueue, withBatch } from 'typed-task-queue';
import { contest, type Setup } from '../harness/contest.js';
import { BURST, burst } from '../harness/ours.js';
import type { Row } from '../harness/row.js';
import { asyncHandlers, handle, handleAsync, type Message } from '../harness/workload.js';

/** Bottleneck starts each job from a timer, so this row has fewer messages than the others. */
const GROUPED = 4096;
const BATCH = 100;

function grouped(groups: number): Setup {
  return (messages) => {
    let pushes = 0;
    const perGroup = { by: () => pushes++ % groups, workers: 2 };
    return burst(createQueue(asyncHandlers, { workers: 16, perGroup }), messages);
  };
}

/** It has no limit over all groups, which spares it work. */
const bottleneck: Setup = async (messages) => {
  const { default: Bottleneck } = await import('bottleneck');
  const group = new Bottleneck.Group({ maxConcurrent: 2 });
  return () =>
    Promise.all(
      messages.map((message, index) => group.key(`${index % 64}`).schedule(handleAsync, message)),
    );
};

const handleAll = async (messages: readonly Message[]): Promise<number[]> => messages.map(handle);

const batched: Setup = (messages) => {
  const queue = createQueue(withBatch(handleAll, { size: BATCH }));
  return () => Promise.all(messages.map((message) => queue.submit(message)));
};

/** Each message is asked for four times, and handled once. */
const fourTimes = (messages: Message[]): Message[] =>
  [messages, messages, messages, messages].flat();

const shared: Setup = (messages) => {
  const queue = createQueue(withBatch(handleAll, { size: BATCH }), { dedupe: { id: (m) => m } });
  const requests = fourTimes(messages);
  return () => Promise.all(requests.map((message) => queue.submit(message)));
};

function dataLoader(cache: boolean): Setup {
  return async (messages) => {
    const { default: DataLoader } = await import('dataloader');
    const requests = cache ? fourTimes(messages) : messages;
    return () => {
      const loader = new DataLoader(handleAll, { maxBatchSize: BATCH, cache });
      return Promise.all(requests.map((message) => loader.load(message)));
    };
  };
}

export default [
  {
    name: 'control/per-group',
    isNew: true,
    ours: contest(GROUPED, grouped(64)),
    peers: [{ name: 'Bottleneck.Group', target: 1, measure: contest(GROUPED, bottleneck) }],
  },
  {
    name: 'control/batch',
    isNew: true,
    ours: contest(BURST / 2, batched),
    peers: [{ name: 'DataLoader', target: 1, measure: contest(BURST / 2, dataLoader(false)) }],
  },
  {
    name: 'control/dedupe',
    isNew: true,
    ours: contest(BURST / 8, shared),
    peers: [{ name: 'DataLoader', target: 1, measure: contest(BURST / 8, dataLoader(true)) }],
  },
  {
    name: 'growth/groups',
    isNew: true,
    ours: contest(300_000, grouped(100_000)),
    peers: [
      { name: 'ours at 10,000 groups', target: 0.5, measure: contest(300_000, grouped(10_000)) },
    ],
  },
] satisfies Row[];
