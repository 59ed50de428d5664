import type { Handlers } from 'typed-task-queue';
import { scatter } from './dust.js';
import type { Message, Post } from './messages.js';
import type { Random } from './random.js';
import type { Timers } from './timers.js';
import { BURST_MS, SHIP_RADIUS, STEP_SECONDS, WIDTH, type World } from './world.js';

const SHIP_SPEED = 340;
const RELOAD_MS = 200;

/** What each message does to the world. */
export function rules(world: World, post: Post, timers: Timers, random: Random): Handlers<Message> {
  const { ship, handled } = world;
  return {
    input({ steer, fire, sentAt }) {
      handled.input++;
      world.inputSentAt = sentAt;
      if (world.lives === 0) return;
      const x = ship.x + steer * SHIP_SPEED * STEP_SECONDS;
      ship.x = Math.min(Math.max(x, SHIP_RADIUS), WIDTH - SHIP_RADIUS);
      if (fire && world.loaded) {
        world.shots.add({ x: ship.x, y: ship.y - SHIP_RADIUS });
        world.loaded = false;
        timers.tryPush({ type: 'reload' }, { delay: RELOAD_MS });
      }
    },

    spawn({ what }) {
      handled.spawn++;
      if (what === 'dust') return scatter(world.dust, random);
      const radius = 12 + random() * 16;
      // Every third rock is aimed, so that no corner is safe.
      const aimed = world.rocksSpawned++ % 3 === 0;
      const x = aimed ? ship.x : radius + random() * (WIDTH - 2 * radius);
      const speed = 110 + random() * 70 + world.time / 500;
      world.rocks.add({ x, y: -radius, radius, speed, reported: false });
    },

    collision({ rock, with: other }) {
      handled.collision++;
      // A message describes the past: an earlier one may have destroyed this rock since.
      if (world.lives === 0 || !world.rocks.delete(rock)) return;
      const burst = { x: rock.x, y: rock.y, radius: rock.radius, startedAt: world.time };
      world.bursts.add(burst);
      timers.tryPush({ type: 'fade', burst }, { delay: BURST_MS });
      if (other === 'ship') world.lives--;
      else post({ type: 'score', points: rock.radius < 20 ? 20 : 10 });
    },

    score({ points }) {
      handled.score++;
      world.score += points;
    },
  };
}
