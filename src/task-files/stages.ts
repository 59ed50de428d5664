import { BlockingQueue } from '../buffer/blocking-queue.js';
import { show } from '../common/check.js';
import type { Findings } from './faults.js';
import { Orders } from './orders.js';
import { ByOrder, type Task, type TaskQueues } from './task.js';

/** Files tasks under their stages in the order of the file, and settles conflicts between them. */
export class Stages {
  readonly queues: TaskQueues = { pre: newQueue(), middle: newQueue(), post: newQueue() };
  readonly #orders = { pre: new Orders(), middle: new Orders(), post: new Orders() };
  readonly #lineOfName = new Map<string, number>();
  readonly #findings: Findings;

  constructor(findings: Findings) {
    this.#findings = findings;
  }

  add(task: Task, line: number): void {
    const { name, type, order: wanted } = task;
    // An accent can be stored in two ways that look the same.
    const id = name.normalize();
    const first = this.#lineOfName.get(id);
    if (first !== undefined) {
      const text = `The task ${show(name)} is skipped, because line ${first} has that name.`;
      return this.#findings.warn(line, text);
    }
    this.#lineOfName.set(id, line);
    task.order = this.#orders[type].take(wanted);
    if (task.order !== wanted) {
      const text = `The task ${show(name)} gets order ${task.order}, because ${wanted} is taken.`;
      this.#findings.info(line, text);
    }
    this.queues[type].tryPush(task);
  }
}

function newQueue(): BlockingQueue<Task> {
  return new BlockingQueue<Task>({ container: new ByOrder() });
}
