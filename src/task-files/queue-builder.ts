import { show } from '../common/check.js';
import { BlockingQueue } from '../queues/blocking-queue.js';
import type { Diagnostics } from './diagnostics.js';
import { OrderAllocator } from './order-allocator.js';
import { OrderHeap, type Task, type TaskQueues } from './task.js';

/** Adds tasks to their stages' queues in file order, and resolves duplicate names and orders. */
export class QueueBuilder {
  readonly queues: TaskQueues = { pre: newQueue(), middle: newQueue(), post: newQueue() };
  readonly #orders = {
    pre: new OrderAllocator(),
    middle: new OrderAllocator(),
    post: new OrderAllocator(),
  };
  readonly #lineOfName = new Map<string, number>();
  readonly #diagnostics: Diagnostics;

  constructor(diagnostics: Diagnostics) {
    this.#diagnostics = diagnostics;
  }

  add(task: Task, line: number): void {
    const { name, type, order: wanted } = task;
    // An accented letter has two Unicode forms that look the same.
    const id = name.normalize();
    const first = this.#lineOfName.get(id);
    if (first !== undefined) {
      const text = `The task ${show(name)} is skipped, because line ${first} has that name.`;
      return this.#diagnostics.warn(line, text);
    }
    this.#lineOfName.set(id, line);
    task.order = this.#orders[type].take(wanted);
    if (task.order !== wanted) {
      const text = `The task ${show(name)} gets order ${task.order}, because ${wanted} is taken.`;
      this.#diagnostics.info(line, text);
    }
    this.queues[type].tryPush(task);
  }
}

function newQueue(): BlockingQueue<Task> {
  return new BlockingQueue<Task>({ container: new OrderHeap() });
}
