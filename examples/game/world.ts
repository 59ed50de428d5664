/** What is on the field. Lengths are pixels, and times are seconds. */

export const WIDTH = 480;
export const HEIGHT = 560;
export const SHIP_RADIUS = 14;
export const BURST_TIME = 0.4;

export interface Point {
  x: number;
  y: number;
}

export interface Rock extends Point {
  radius: number;
  speed: number;
  /** Its collision with the ship is in the queue, so it must not be sent again. */
  reported: boolean;
}

export interface Burst extends Point {
  radius: number;
  age: number;
}

export class World {
  readonly rocks = new Set<Rock>();
  readonly shots = new Set<Point>();
  readonly bursts = new Set<Burst>();
  readonly dust: Point[] = [];
  readonly ship: Point = { x: WIDTH / 2, y: HEIGHT - 36 };
  /** How many messages of each type have been handled. */
  readonly handled = { input: 0, spawn: 0, collision: 0, score: 0 };
  score = 0;
  lives = 3;
  time = 0;
  rocksSpawned = 0;
  nextRockAt = 0;
  nextShotAt = 0;
  /** When the input that was handled last was sent. Its age is the lag that the player feels. */
  inputSentAt = performance.now();
}

export function distanceSquared(a: Point, b: Point): number {
  return (a.x - b.x) ** 2 + (a.y - b.y) ** 2;
}
