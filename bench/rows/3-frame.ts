import { GCProfiler, getHeapStatistics } from 'node:v8';
import { CircularBuffer, createQueue, ManualClock } from 'typed-task-queue';
import { denqueFrames } from '../harness/app-contest.js';
import { contest } from '../harness/contest.js';
import { checkedFrameFloor, frameFloor } from '../harness/floors.js';
import { BURST, FRAME, frames } from '../harness/ours.js';
import { heapBytes, type Measure, type Row } from '../harness/row.js';
import {
  checksumOf,
  handle,
  handlers,
  type Message,
  makeMessages,
  takeChecksum,
} from '../harness/workload.js';

function gameQueue(messages: Message[]): () => void {
  const container = new CircularBuffer(FRAME);
  return frames(createQueue(handlers, { container, workers: 0 }), messages);
}

/** The clock never advances, so the delayed message stays pending. */
function gameQueueWithTimer(messages: Message[]): () => void {
  const container = new CircularBuffer(FRAME + 1);
  const queue = createQueue(handlers, { container, workers: 0, clock: new ManualClock() });
  queue.tryPush(messages[0] as Message, { delay: 1000 });
  return frames(queue, messages);
}

function denque(makeRoute: () => Promise<(message: Message) => unknown>): Measure {
  return contest(BURST, async (messages) => denqueFrames(messages, await makeRoute()));
}

const denqueWithMatch = denque(async () => {
  const { match } = await import('ts-pattern');
  return (message) =>
    match(message)
      .with({ type: 'move' }, handlers.move)
      .with({ type: 'chat' }, handlers.chat)
      .with({ type: 'hit' }, handlers.hit)
      .with({ type: 'tick' }, handlers.tick)
      .exhaustive();
});

/** The growth of the heap over steady frames. With no collection, that is all that was allocated. */
async function bytesForEachFrame(setup: typeof gameQueue): Promise<number> {
  const messages = makeMessages(BURST);
  const round = setup(messages);
  const rounds = 100;
  const play = (): void => {
    for (let i = 0; i < rounds; i++) round();
    if (takeChecksum() !== checksumOf(messages) * rounds) throw new Error('A wrong checksum.');
  };
  for (let i = 0; i < 4; i++) play();
  heapBytes();
  play();
  const profiler = new GCProfiler();
  profiler.start();
  const before = getHeapStatistics().used_heap_size;
  play();
  const after = getHeapStatistics().used_heap_size;
  let bytes = after - before;
  for (const { beforeGC, afterGC } of profiler.stop().statistics) {
    bytes += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
  }
  return bytes / ((rounds * BURST) / FRAME);
}

export default [
  {
    name: 'frame',
    ours: contest(BURST, gameQueue),
    peers: [
      { name: 'floor', measure: contest(BURST, frameFloor(handle)) },
      { name: 'floor that checks each push', measure: contest(BURST, checkedFrameFloor) },
      { name: 'denque, ts-pattern match', measure: denqueWithMatch },
      { name: 'denque, switch', measure: denque(async () => handle) },
    ],
  },
  // The smallest object takes 16 bytes, so less than that means that a frame allocates none.
  {
    name: 'frame/garbage',
    unit: 'B/frame',
    ours: () => bytesForEachFrame(gameQueue),
    atMost: 15,
    peers: [],
  },
  {
    name: 'frame/with-timer',
    ours: contest(BURST, gameQueueWithTimer),
    peers: [{ name: 'ours at frame', target: 0.8, measure: contest(BURST, gameQueue) }],
  },
  {
    name: 'frame/garbage-with-timer',
    unit: 'B/frame',
    ours: () => bytesForEachFrame(gameQueueWithTimer),
    atMost: 15,
    peers: [],
  },
] satisfies Row[];
