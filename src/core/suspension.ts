import { createNode, type HeapNode } from './rank-heap.js';
import { WaitList } from './wait-list.js';

/** What `Suspension` needs from the owner of the slots, of which the option `workers` gives the number. */
export interface SuspensionHost<Handler> {
  /** The handler has given up its slot. */
  onSuspend?(handler: Handler): void;
  /** Returns a wait list if a limit keeps the handler from resuming now. */
  findObstacle?(handler: Handler): WaitList | undefined;
  /** The handler has a slot again. */
  onResume?(handler: Handler): void;
  /** A slot has become free, or a handler wants one. */
  wake(): void;
}

interface Suspended<Handler> {
  /** How many of its waits have not ended. */
  waits: number;
  /** Set once that is 0, while the handler waits for a slot. */
  resumption: { node: HeapNode<Handler>; proceed(): void } | undefined;
}

/**
 * A handler that waits for follow-up work gives up its slot, or that work might never get one.
 * It may have several waits. Each ends at once, except the last, which ends when it has a slot again.
 */
export class Suspension<Handler> {
  readonly #host: SuspensionHost<Handler>;
  readonly #suspended = new Map<Handler, Suspended<Handler>>();
  /** The root of the wait lists of handlers that want to resume, oldest first. */
  readonly #resumable = new WaitList();
  #sequence = 0;
  /** How many handlers are suspended. */
  size = 0;

  constructor(host: SuspensionHost<Handler>) {
    this.#host = host;
  }

  beginWait(handler: Handler): void {
    const suspended = this.#suspended.get(handler);
    if (suspended) {
      suspended.waits++;
      // The wait that was about to resume the handler is no longer its last.
      this.#proceed(suspended);
      return;
    }
    this.#suspended.set(handler, { waits: 1, resumption: undefined });
    this.size++;
    this.#host.onSuspend?.(handler);
    this.#host.wake();
  }

  /** Calls `proceed` when the code after the wait may run. */
  endWait(handler: Handler, proceed: () => void): void {
    const suspended = this.#suspended.get(handler);
    if (!suspended || --suspended.waits > 0) return proceed();
    const node = createNode(handler, 0, ++this.#sequence);
    suspended.resumption = { node, proceed };
    this.#resumable.add(node);
    this.#host.wake();
  }

  /** Gives a slot to the handler that has waited longest for one. Returns whether there was any. */
  resumeNext(): boolean {
    for (let first = this.#resumable.first; first; first = this.#resumable.first) {
      const handler = first.value as Handler;
      const obstacle = this.#host.findObstacle?.(handler);
      if (!obstacle) {
        this.forget(handler);
        this.#host.onResume?.(handler);
        return true;
      }
      this.#resumable.defer(this.#suspended.get(handler)?.resumption?.node as HeapNode, obstacle);
    }
    return false;
  }

  /** Call it when a handler has returned. It may not have awaited all its waits. */
  forget(handler: Handler): void {
    const suspended = this.#suspended.get(handler);
    if (!suspended) return;
    this.#suspended.delete(handler);
    this.size--;
    this.#proceed(suspended);
  }

  #proceed(suspended: Suspended<Handler>): void {
    const { resumption } = suspended;
    suspended.resumption = undefined;
    resumption?.node.list?.remove(resumption.node);
    resumption?.proceed();
  }
}
