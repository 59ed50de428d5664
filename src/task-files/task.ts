import type { BlockingQueue } from '../buffer/blocking-queue.js';
import { messageOf } from '../common/envelope.js';
import { PriorityHeap } from '../containers/priority-heap.js';

/** In the order that they run. */
export const STAGES = ['pre', 'middle', 'post'] as const;

export type Stage = (typeof STAGES)[number];

/** One task of a task file. */
export interface Task {
  /** Unique in its file, across the stages. */
  name: string;
  /** Its stage. */
  type: Stage;
  /** Its place in the stage, lowest first. No two tasks of a loaded stage have the same. */
  order: number;
  /** Any text, often a path. It is `''` if the file gives none. */
  input: string;
  /** Any text, often a path. It is `''` if the file gives none. */
  output: string;
  /** The file's `attr`. */
  attributes: Record<string, string>;
}

/** A queue for each stage. Each serves the lowest `order` first, among tasks pushed later too. */
export type TaskQueues = Record<Stage, BlockingQueue<Task>>;

/** The container of a stage. A task's priority is its `order`. */
export class ByOrder extends PriorityHeap {
  constructor() {
    super({ order: 'lowest-first' });
  }

  override push(item: unknown): void {
    super.push(item, messageOf<Task>(item).order);
  }
}
