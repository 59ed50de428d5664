import { type Clock, type Container, TaskQueue } from 'typed-task-queue';
import type { Post, Timer } from './messages.js';
import { STEP_MS, type World } from './world.js';

const ROCK_INTERVAL_MS = 550;

export type Timers = TaskQueue<Container, Timer>;

/**
 * What happens later, as delayed messages in game time. They have a queue of their own, with no
 * bound: if a flood pushed out a `reload`, the ship would never fire again.
 */
export function startTimers(world: World, clock: Clock, post: Post): Timers {
  const timers: Timers = new TaskQueue<Container, Timer>(
    {
      nextRock(timer) {
        if (world.lives === 0) return;
        const sent = post({ type: 'spawn', what: 'rock' });
        timers.tryPush(timer, { delay: sent ? ROCK_INTERVAL_MS : STEP_MS });
      },
      reload() {
        world.loaded = true;
      },
      fade({ burst }) {
        world.bursts.delete(burst);
      },
    },
    { clock, workers: 0 },
  );
  timers.tryPush({ type: 'nextRock' });
  return timers;
}
