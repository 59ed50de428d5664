import { PriorityHeap } from '../containers/priority-heap.js';
import { messageOf } from '../core/entry.js';
import type { BlockingQueue } from '../queues/blocking-queue.js';

/** The stages, in the order in which they run. */
export const STAGES = ['pre', 'middle', 'post'] as const;

/** The stage that a task belongs to. */
export type TaskStage = (typeof STAGES)[number];

/** One task of a task file. */
export interface Task {
  /** The name, which is unique in the whole file. */
  name: string;
  /** The stage that the task runs in. */
  type: TaskStage;
  /** The position in the stage, lowest first. Loaded tasks of one stage have different orders. */
  order: number;
  /** Any text, often a path. It is `''` if the file gives none. */
  input: string;
  /** Any text, often a path. It is `''` if the file gives none. */
  output: string;
  /** The keys and values of the task's `attr`. */
  attributes: Record<string, string>;
}

/**
 * A queue for each stage. Each returns the lowest `order` first, including tasks that are pushed
 * later.
 */
export type TaskQueues = Record<TaskStage, BlockingQueue<Task>>;

/** The container of a stage's queue. A task's priority is its `order`. */
export class OrderHeap extends PriorityHeap {
  constructor() {
    super({ order: 'lowest-first' });
  }

  override push(item: unknown): void {
    super.push(item, messageOf<Task>(item).order);
  }
}
