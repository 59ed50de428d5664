import {
  ArrayQueue,
  CircularBuffer,
  type Container,
  Deque,
  type DrainOptions,
  type Handlers,
  LinkedList,
  PriorityHeap,
  Stack,
  TaskQueue,
} from 'typed-task-queue';
import type { Message } from './messages.js';

export const CAPACITY = 2048;

export const containers = {
  CircularBuffer: () => new CircularBuffer(CAPACITY),
  Deque: () => new Deque(),
  ArrayQueue: () => new ArrayQueue(),
  LinkedList: () => new LinkedList(),
  Stack: () => new Stack(),
  PriorityHeap: () => new PriorityHeap(),
} satisfies Record<string, () => Container>;

export interface QueueSettings {
  container: keyof typeof containers;
  overflow: 'block' | 'reject' | 'drop-oldest' | 'drop-incoming';
}

const isDust = (message: Message): boolean => message.type === 'spawn' && message.what === 'dust';

/** The game's queue, whose container and overflow rule can change in mid-game. */
export class Mailbox {
  /** Messages that the queue discarded, and those that it left with their senders. */
  readonly turnedAway = { dropped: 0, refused: 0 };
  readonly #handlers: Handlers<Message>;
  #queue: TaskQueue<Container, Message>;
  #overflow: QueueSettings['overflow'];

  constructor(handlers: Handlers<Message>, settings: QueueSettings) {
    this.#handlers = handlers;
    this.#overflow = settings.overflow;
    this.#queue = this.#open(settings);
  }

  get depth(): number {
    return this.#queue.size;
  }

  /** Whether a push waits for room. A sender that can wait should send no more until it ends. */
  get blocked(): boolean {
    return this.#queue.size === CAPACITY && this.#queue.stats().blocked > 0;
  }

  readonly post = (message: Message): boolean => {
    if (this.#queue.tryPush(message)) return true;
    if (this.#overflow === 'reject') {
      this.turnedAway.refused++;
      return false;
    }
    // A step cannot await. The push keeps its place in line, and `drain` admits it.
    if (this.#overflow === 'block') void this.#queue.push(message);
    return true;
  };

  drain(limit: DrainOptions): number {
    return this.#queue.drain(limit);
  }

  /** A queue's container and overflow rule are fixed, so this moves the messages to a new queue. */
  configure(settings: QueueSettings): void {
    const old = this.#queue;
    this.#queue = this.#open(settings);
    this.#overflow = settings.overflow;
    // Emptying the old queue admits its blocked pushes, which the next round moves.
    while (old.size > 0) old.cancel().forEach(this.post);
  }

  #open({ container, overflow }: QueueSettings): TaskQueue<Container, Message> {
    return new TaskQueue<Container, Message>(this.#handlers, {
      container: containers[container](),
      maxSize: CAPACITY,
      // No handler runs by itself, so the world changes only inside `drain`.
      workers: 0,
      overflow,
      onDrop: () => this.turnedAway.dropped++,
      priority: container === 'PriorityHeap' ? (message) => (isDust(message) ? 0 : 1) : undefined,
    });
  }
}
