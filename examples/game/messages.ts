import type { Rock } from './world.js';

/** What the player did during one frame, which lasted `seconds`. */
export interface Input {
  type: 'input';
  /** -1 is left, and 1 is right. */
  steer: number;
  fire: boolean;
  seconds: number;
  /** The `performance.now()` of that frame. */
  sentAt: number;
}

/** A rock is part of the game. Dust is scenery, and is what the load is made of. */
export interface Spawn {
  type: 'spawn';
  what: 'rock' | 'dust';
}

export interface Collision {
  type: 'collision';
  rock: Rock;
  with: 'shot' | 'ship';
}

export interface Score {
  type: 'score';
  points: number;
}

export type Message = Input | Spawn | Collision | Score;

/** Sends a message. `false` means that it was refused, and that the sender may try again later. */
export type Post = (message: Message) => boolean;
