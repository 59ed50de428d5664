import type { Post } from './messages.js';
import { BURST_TIME, distanceSquared, HEIGHT, SHIP_RADIUS, type World } from './world.js';

const SHOT_SPEED = 520;
const DUST_SPEED = 20;
const ROCK_INTERVAL = 0.55;

/** Moves everything on, and posts what happened. What follows from it is up to the rules. */
export function advance(world: World, seconds: number, post: Post): void {
  for (const mote of world.dust) mote.y = (mote.y + DUST_SPEED * seconds) % HEIGHT;
  for (const burst of world.bursts) {
    burst.age += seconds;
    if (burst.age > BURST_TIME) world.bursts.delete(burst);
  }
  if (world.lives === 0) return;

  world.time += seconds;
  if (world.time >= world.nextRockAt && post({ type: 'spawn', what: 'rock' })) {
    world.nextRockAt = world.time + ROCK_INTERVAL;
  }
  for (const shot of world.shots) {
    shot.y -= SHOT_SPEED * seconds;
    if (shot.y < 0) world.shots.delete(shot);
  }
  for (const rock of world.rocks) {
    rock.y += rock.speed * seconds;
    // A reported rock stays a while, so that a late message still finds it.
    if (rock.y - rock.radius > (rock.reported ? 4 * HEIGHT : HEIGHT)) world.rocks.delete(rock);
    for (const shot of world.shots) {
      const hit = distanceSquared(rock, shot) < rock.radius ** 2;
      if (hit && post({ type: 'collision', rock, with: 'shot' })) world.shots.delete(shot);
    }
    if (distanceSquared(rock, world.ship) < (rock.radius + SHIP_RADIUS) ** 2) {
      rock.reported ||= post({ type: 'collision', rock, with: 'ship' });
    }
  }
}
