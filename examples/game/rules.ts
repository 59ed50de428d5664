import type { Handlers } from 'typed-task-queue';
import { scatter } from './dust.js';
import type { Message, Post } from './messages.js';
import { SHIP_RADIUS, WIDTH, type World } from './world.js';

const SHIP_SPEED = 340;
const RELOAD_TIME = 0.2;

/** What each message does to the world. */
export function rules(world: World, post: Post): Handlers<Message> {
  const { ship, handled } = world;
  return {
    input({ steer, fire, seconds, sentAt }) {
      handled.input++;
      world.inputSentAt = sentAt;
      if (world.lives === 0) return;
      const x = ship.x + steer * SHIP_SPEED * seconds;
      ship.x = Math.min(Math.max(x, SHIP_RADIUS), WIDTH - SHIP_RADIUS);
      if (fire && world.time >= world.nextShotAt) {
        world.shots.add({ x: ship.x, y: ship.y - SHIP_RADIUS });
        world.nextShotAt = world.time + RELOAD_TIME;
      }
    },

    spawn({ what }) {
      handled.spawn++;
      if (what === 'dust') return scatter(world.dust);
      const radius = 12 + Math.random() * 16;
      // Every third rock is aimed, so that no corner is safe.
      const aimed = world.rocksSpawned++ % 3 === 0;
      const x = aimed ? ship.x : radius + Math.random() * (WIDTH - 2 * radius);
      const speed = 110 + Math.random() * 70 + world.time * 2;
      world.rocks.add({ x, y: -radius, radius, speed, reported: false });
    },

    collision({ rock, with: other }) {
      handled.collision++;
      // A message describes the past: an earlier one may have destroyed this rock since.
      if (world.lives === 0 || !world.rocks.delete(rock)) return;
      world.bursts.add({ x: rock.x, y: rock.y, radius: rock.radius, age: 0 });
      if (other === 'ship') world.lives--;
      else post({ type: 'score', points: rock.radius < 20 ? 20 : 10 });
    },

    score({ points }) {
      handled.score++;
      world.score += points;
    },
  };
}
