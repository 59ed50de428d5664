import { createQueue, ManualClock } from 'typed-task-queue';
import { type Measure, type Row, timed } from '../harness/row.js';
import {
  checksumOf,
  handle,
  handlers,
  type Message,
  makeMessages,
  takeChecksum,
} from '../harness/workload.js';

const STEP_MS = 1000 / 60;
const SET_IN_EACH_FRAME = 100;
/** Delays are spread evenly up to this many frames. Their mean of 100 keeps 10,000 timers pending. */
const LONGEST_DELAY = 200;
const FRAMES = 1000;

interface Timers {
  set(message: Message, delay: number): void;
  /** Moves the time forward by one step, and handles the messages that become due. */
  frame(): void;
}

/** A round ends with frames that set nothing, so that every timer fires and adds to the checksum. */
function gameTimers(create: () => Timers): Measure {
  return () => {
    const messages = makeMessages(FRAMES * SET_IN_EACH_FRAME);
    let seed = 1;
    const delays = messages.map(() => {
      seed = (seed * 48_271) % 2_147_483_647;
      return (seed / 2_147_483_647) * LONGEST_DELAY * STEP_MS;
    });
    const { set, frame } = create();
    return timed({
      messages: messages.length,
      expected: checksumOf(messages),
      round() {
        for (let index = 0; index < messages.length; index++) {
          set(messages[index] as Message, delays[index] as number);
          if ((index + 1) % SET_IN_EACH_FRAME === 0) frame();
        }
        for (let count = 0; count < LONGEST_DELAY; count++) frame();
        return takeChecksum();
      },
    });
  };
}

function delayedMessages(): Timers {
  const clock = new ManualClock();
  const queue = createQueue(handlers, { clock, workers: 0 });
  return {
    set: (message, delay) => queue.tryPush(message, { delay }),
    frame() {
      clock.advance(STEP_MS);
      queue.drain();
    },
  };
}

function clockAlone(): Timers {
  const clock = new ManualClock();
  return {
    set: (message, delay) => clock.after(delay, () => handle(message)),
    frame: () => clock.advance(STEP_MS),
  };
}

function heapByHand(): Timers {
  type Timer = { due: number; message: Message };
  const heap: Timer[] = [];
  const at = (index: number): Timer => heap[index] as Timer;
  let now = 0;

  function removeFirst(): void {
    const last = heap.pop() as Timer;
    if (heap.length === 0) return;
    let gap = 0;
    for (let child = 1; child < heap.length; child = gap * 2 + 1) {
      if (child + 1 < heap.length && at(child + 1).due < at(child).due) child++;
      if (last.due <= at(child).due) break;
      heap[gap] = at(child);
      gap = child;
    }
    heap[gap] = last;
  }

  return {
    set(message, delay) {
      const due = now + delay;
      let gap = heap.length;
      for (; gap > 0 && due < at((gap - 1) >> 1).due; gap = (gap - 1) >> 1)
        heap[gap] = at((gap - 1) >> 1);
      heap[gap] = { due, message };
    },
    frame() {
      now += STEP_MS;
      while (heap.length > 0 && at(0).due <= now) {
        const { message } = at(0);
        removeFirst();
        handle(message);
      }
    },
  };
}

export default [
  {
    name: 'timers',
    ours: gameTimers(delayedMessages),
    peers: [{ name: 'a binary heap by hand', target: 0.25, measure: gameTimers(heapByHand) }],
  },
  {
    name: 'timers/clock',
    ours: gameTimers(clockAlone),
    peers: [{ name: 'a binary heap by hand', measure: gameTimers(heapByHand) }],
  },
] satisfies Row[];
