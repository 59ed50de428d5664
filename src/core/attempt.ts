import { guard } from '../common/failures.js';
import { Abortable } from '../common/signal.js';
import { type ContextSource, isDetached } from './context.js';
import { attemptOf, Entry, extrasOf } from './entry.js';
import type { PushRequest } from './plugin.js';
import type { Worker } from './workers.js';

/**
 * One call of a handler, and the state behind its context. A handler may keep its context after it
 * has returned, so this object is never reused for another message.
 */
export class Attempt<Message> extends Abortable implements ContextSource {
  // `declare`, for the same reason as in `Entry`.
  declare readonly worker: Worker<Message>;
  declare readonly workerId: number;
  declare readonly attempt: number;
  /** The follow-up work that the handler waits for, with the function that ends each wait. */
  declare children: Map<Entry<Message>, () => void> | undefined;

  constructor(worker: Worker<Message>) {
    super();
    this.worker = worker;
    this.workerId = worker.id;
    this.attempt = attemptOf(worker.entry);
  }

  /** Whether the handler has yet to return. */
  get isLive(): boolean {
    return this.worker.attempt === this;
  }

  /** The entry of the handler's message, until the handler returns. */
  get entry(): Entry<Message> | undefined {
    return this.isLive ? this.worker.ensureEntry() : undefined;
  }

  /** `context.push` and `context.submit`. Once the handler has returned, they are ordinary calls. */
  followUp(
    message: unknown,
    request: PushRequest | undefined,
    wantsResult: boolean,
  ): Promise<unknown> {
    const { buffer } = this.worker.dispatcher;
    const child = new Entry(message as Message, wantsResult);
    const isLive = this.isLive && !isDetached(request);
    if (isLive) extrasOf(child).parent = this;
    let promise = buffer.admission.send(child, request);
    const mustWait = isLive && child.resolve !== undefined;
    if (mustWait) promise = this.suspendUntil(child, promise);
    return wantsResult ? promise : buffer.pacer.pace(promise as Promise<void>);
  }

  // Not a `#` method, which would add a step to the creation of every attempt.
  private suspendUntil(child: Entry<Message>, promise: Promise<unknown>): Promise<unknown> {
    const resumed = new Promise<void>((proceed) => {
      this.children ??= new Map();
      this.children.set(child, proceed);
    });
    this.worker.dispatcher.suspension.beginWait(this);
    return promise.finally(() => resumed);
  }

  /**
   * Called in the step that settles a child's promise. A promise reaction would be too late: the
   * dispatcher would have given the free slot to a waiting message.
   */
  childSettled(child: Entry<Message>): void {
    const proceed = this.children?.get(child);
    if (!proceed) return;
    this.children?.delete(child);
    this.worker.dispatcher.suspension.endWait(this, proceed);
  }

  /** `context.tryPush`. */
  tryPush(message: unknown, request: PushRequest | undefined): boolean {
    const parent = this.isLive && !isDetached(request) ? this : undefined;
    return this.worker.dispatcher.buffer.admission.tryPush(message as Message, request, parent);
  }

  /** Gives up the slot for a wrapper, until `resume`. Returns false if the handler has returned. */
  suspend(): boolean {
    const { dispatcher } = this.worker;
    if (!this.isLive) return false;
    dispatcher.wrapperWaits++;
    dispatcher.suspension.beginWait(this);
    return true;
  }

  /** Calls `proceed` once the handler has a slot again. */
  resume(proceed: () => void): void {
    const { dispatcher } = this.worker;
    dispatcher.wrapperWaits--;
    dispatcher.suspension.endWait(this, proceed);
  }

  progress(value: unknown): void {
    const { entry } = this.worker;
    if (!this.isLive || !entry) return;
    const { plugins, report } = this.worker.dispatcher.buffer;
    const { message } = entry;
    plugins.onProgress(entry, value);
    const onProgress = entry.resolve && entry.extras?.onProgress;
    guard(onProgress, value, undefined, (error) => report(error, message));
  }
}

/** The entry whose handler is pushing this one, or waits for it. */
export function parentOf<Message>(entry: Entry<Message>): Entry<Message> | undefined {
  return entry.extras?.parent?.entry;
}

/** The follow-up work that an entry's handler waits for. */
export function childrenOf<Message>(entry: Entry<Message>): Iterable<Entry<Message>> {
  return entry.extras?.worker?.attempt?.children?.keys() ?? [];
}
