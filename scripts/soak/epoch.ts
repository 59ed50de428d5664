import { DroppedError, type TaskQueue } from 'typed-task-queue';
import type { Job, Ledger } from './ledger.js';

export type Queue = Pick<
  TaskQueue<never, [Job]>,
  'tryPush' | 'cancel' | 'pause' | 'resume' | 'idle' | 'abort' | 'workers' | 'maxSize'
> & {
  push(job: Job, options?: { delay: number }): Promise<void>;
  submit(job: Job, options?: { signal: AbortSignal }): Promise<unknown>;
};

export interface Storm {
  random(): number;
  ledger: Ledger;
  maxWorkers: number;
  /** The share of messages that end their thread. */
  exits: number;
  events: Record<'aborts' | 'cancels' | 'resizes' | 'exits' | 'failures', number>;
}

/** Pushes `count` messages through a queue while doing to it everything that a user can. */
export async function runEpoch(
  queue: Queue,
  count: number,
  storm: Storm,
): Promise<Promise<unknown>[]> {
  const { random, ledger, events } = storm;
  const upTo = (most: number): number => 1 + Math.floor(random() * most);
  const submits: Promise<unknown>[] = [];
  const controllers: AbortController[] = [];

  for (let id = 0; id < count; id++) {
    const luck = random();
    const act =
      luck < storm.exits ? 'exit' : luck < 0.001 ? 'throw' : luck < 0.2 ? 'wait' : 'return';
    const job: Job = { type: 'job', id, act };
    if (act === 'exit') events.exits++;
    if (act === 'throw') events.failures++;

    const way = random();
    if (way < 0.002) {
      const controller = new AbortController();
      controllers.push(controller);
      submits.push(
        queue.submit(job, { signal: controller.signal }).catch((error) => {
          // What was dropped is in the books already, by whoever it was handed to.
          if (!(error instanceof DroppedError)) ledger.told[id] = 1;
        }),
      );
    } else if (way < 0.0021) {
      await queue.push(job, { delay: 1 });
    } else if (!queue.tryPush(job)) {
      await queue.push(job);
    }

    const upset = random() * 1e5;
    if (upset < 100) {
      controllers.pop()?.abort('enough');
      events.aborts++;
    } else if (upset < 102) {
      const divisor = upTo(50);
      ledger.handBack(...queue.cancel((other) => other.id % divisor === 0));
      events.cancels++;
    } else if (upset < 104) {
      queue.pause();
      queue.workers = upTo(storm.maxWorkers);
      queue.maxSize = upTo(4096);
      queue.resume();
      events.resizes++;
    }
  }
  return submits;
}
