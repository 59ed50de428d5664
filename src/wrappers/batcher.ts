import { show } from '../common/check.js';
import { isError } from '../common/error-parts.js';
import { nextTurn } from '../common/event-loop.js';
import type { RateLimit } from '../common/rate-limit.js';
import { Abortable, isPolled, onAbort, pollOnRead, reasonOf } from '../common/signal.js';
import { type Clock, realClock } from '../common/timer.js';
import type { Attempt } from '../core/attempt.js';
import { HandlerContext } from '../core/context.js';
import type { Dispatcher } from '../core/dispatcher.js';
import { RateWindow } from '../plugins/rate-window.js';

interface HasSignal {
  readonly signal: AbortSignal;
}

export interface BatchSettings<Message> {
  handler(messages: Message[], context: HasSignal): unknown;
  size: number;
  within: number;
  rateLimit: RateLimit | undefined;
}

/** One call of the wrapper, which waits for the result of its batch. */
interface Member<Message> {
  readonly message: Message;
  readonly context: HasSignal;
  /** Absent where a handler cannot give up its slot: on a thread, on Redis and in a pipeline. */
  readonly attempt: Attempt<unknown> | undefined;
  readonly joinedAt: number;
  isSuspended: boolean;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * Gathers the calls of one `withBatch` handler in one queue.
 *
 * The first `size - 1` members give up their slots, so that more messages can start. Any later one
 * keeps its slot, which keeps back-pressure. A batch is called in the slot of one of its members.
 */
export class Batcher<Message> {
  readonly #settings: BatchSettings<Message>;
  readonly #dispatcher: Dispatcher<unknown> | undefined;
  readonly #clock: Clock;
  readonly #window: RateWindow;
  /** The members that are in no batch yet, oldest first. */
  #members: Member<Message>[] = [];
  /** Whether they should be sent although they are fewer than `size`. */
  #isDue = false;
  /** Set while a member waits for a slot, in which to call a partial batch. */
  #slotRequest: { readonly member: Member<Message> } | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(settings: BatchSettings<Message>, dispatcher: Dispatcher<unknown> | undefined) {
    this.#settings = settings;
    this.#dispatcher = dispatcher;
    this.#clock = dispatcher?.buffer.clock ?? realClock;
    this.#window = new RateWindow(this.#clock, () => this.#send());
    dispatcher?.buffer.addPlugin({
      allowsBare: true,
      onNothingToStart: () => {
        if (settings.within === 0 || dispatcher.buffer.closed) this.#becomeDue();
      },
    });
  }

  add(
    message: Message,
    context: HasSignal,
    attempt: Attempt<unknown> | undefined,
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { size, within } = this.#settings;
      const joinedAt = within > 0 ? this.#clock.now() : 0;
      const member = { message, context, attempt, joinedAt, isSuspended: false, resolve, reject };
      const count = this.#members.push(member);
      if (count < size) {
        suspend(member);
        if (count === 1) this.#startTimer(member);
      } else {
        // Call the batch in this member's slot. An earlier member may get none until this one frees it.
        this.#withdrawSlotRequest();
        this.#send();
      }
    });
  }

  #startTimer(first: Member<Message>): void {
    const { within } = this.#settings;
    this.#cancelTimer?.();
    if (within > 0) {
      const left = Math.max(first.joinedAt + within - this.#clock.now(), 0);
      this.#cancelTimer = this.#clock.after(left, () => this.#becomeDue());
      return;
    }
    // A busy queue always has something to start, so `onNothingToStart` may never come. Then the batch
    // goes in the next turn, unless the loop is still starting messages that were waiting already.
    const dispatcher = this.#dispatcher;
    const ended = (): number => (dispatcher ? dispatcher.completed + dispatcher.failed : 0);
    const lastToWaitFor = ended() + (dispatcher?.buffer.size ?? 0);
    const check = (): void => {
      if (this.#members[0] !== first) return;
      if (dispatcher?.isAwake && ended() < lastToWaitFor) nextTurn(check);
      else this.#becomeDue();
    };
    // Most batches fill inside the current run of the loop, and need no `nextTurn`, which is expensive.
    Promise.resolve().then(() => this.#members[0] === first && !this.#isDue && nextTurn(check));
  }

  #becomeDue(): void {
    if (this.#members.length === 0) return;
    this.#isDue = true;
    this.#send();
  }

  /** Calls the handler for each batch that is full or due, as the rate limit and the slots allow. */
  #send(): void {
    const { size, rateLimit } = this.#settings;
    while (!this.#slotRequest && this.#removeAborted()) {
      if (this.#members.length < size && !this.#isDue) break;
      if (rateLimit && !this.#window.allows(rateLimit, 1)) break;
      const batch = this.#members.slice(0, size);
      const caller = batch.find((member) => !member.isSuspended);
      if (!caller) return this.#requestSlot(batch[0] as Member<Message>);
      for (const member of batch) if (member !== caller) suspend(member);
      this.#setMembers(this.#members.slice(size));
      if (rateLimit) this.#window.record(rateLimit, 1);
      this.#call(batch);
    }
  }

  #requestSlot(member: Member<Message>): void {
    // A new object each time, because a member may ask again after its request was withdrawn.
    const request = { member };
    this.#slotRequest = request;
    // The handler must not be called inside the dispatcher's step, so continue in a microtask.
    new Promise<void>((proceed) => resume(member, proceed)).then(() => {
      if (this.#slotRequest !== request) return;
      this.#slotRequest = undefined;
      this.#send();
    });
  }

  #withdrawSlotRequest(): void {
    if (this.#slotRequest) suspend(this.#slotRequest.member);
    this.#slotRequest = undefined;
  }

  /** Fails the members that have been aborted. Returns whether any member is left. */
  #removeAborted(): boolean {
    const aborted = new Set(this.#members.filter(isAborted));
    if (aborted.size > 0) {
      const wasDue = this.#isDue;
      for (const member of aborted) settle(member, true, reasonOf(member.context.signal));
      this.#setMembers(this.#members.filter((member) => !aborted.has(member)));
      this.#isDue = wasDue && this.#members.length > 0;
    }
    return this.#members.length > 0;
  }

  #setMembers(members: Member<Message>[]): void {
    const [first] = members;
    this.#members = members;
    this.#isDue = false;
    for (const member of members.slice(0, this.#settings.size - 1)) suspend(member);
    if (first) return this.#startTimer(first);
    this.#cancelTimer?.();
    this.#window.cancelTimer();
  }

  async #call(batch: Member<Message>[]): Promise<void> {
    const context = new BatchContext(batch);
    try {
      const messages = batch.map(({ message }) => message);
      const results = checkResults(await this.#settings.handler(messages, context), batch.length);
      for (const [index, member] of batch.entries())
        settle(member, isError(results?.[index]), results?.[index]);
    } catch (error) {
      for (const member of batch) settle(member, true, error);
    } finally {
      context.dispose();
    }
  }
}

/** The batch handler's second argument. Signals are expensive, so it reads none until its own is read. */
class BatchContext implements HasSignal {
  readonly #members: { context: HasSignal }[];
  #controller: Abortable | undefined;
  #removers: (() => void)[] = [];

  constructor(members: { context: HasSignal }[]) {
    this.#members = members;
  }

  get signal(): AbortSignal {
    this.#controller ??= this.#abortAfterAllMembers();
    return this.#controller.signal;
  }

  dispose(): void {
    for (const remove of this.#removers) remove();
  }

  #abortAfterAllMembers(): Abortable {
    const controller = new Abortable();
    const signals = this.#members.map(({ context }) => context.signal);
    // Only one signal is watched at a time: the first that has not aborted.
    const watch = (from: number): void => {
      let index = from;
      while (signals[index]?.aborted) index++;
      const signal = signals[index];
      if (signal) this.#removers.push(onAbort(signal, () => watch(index)));
      else controller.abort(reasonOf(signals[from] as AbortSignal));
    };
    watch(0);
    // On a thread, reading a member's signal is what lets a synchronous loop notice an abort.
    if (signals.some(isPolled))
      pollOnRead(controller.signal, () => signals.every(({ aborted }) => aborted));
    return controller;
  }
}

function checkResults(results: unknown, count: number): unknown[] | undefined {
  if (results === undefined || (Array.isArray(results) && results.length === count)) return results;
  const got = Array.isArray(results) ? `${results.length} results` : show(results);
  throw new TypeError(
    `The handler of withBatch must return a result for each of its ${count} messages, or nothing, but got ${got}.`,
  );
}

function isAborted({ context, attempt }: Member<unknown>): boolean {
  // Asking the attempt creates no signal. A wrapper's context has a signal of its own.
  return attempt && HandlerContext.isUnwrapped(context) ? attempt.aborted : context.signal.aborted;
}

function suspend(member: Member<unknown>): void {
  if (!member.isSuspended) member.isSuspended = member.attempt?.suspend() ?? false;
}

function resume(member: Member<unknown>, proceed: () => void): void {
  const { attempt, isSuspended } = member;
  member.isSuspended = false;
  if (attempt && isSuspended) attempt.resume(proceed);
  else proceed();
}

/** The member's middleware goes on when it is settled, so it needs a slot first. */
function settle(member: Member<unknown>, failed: boolean, value: unknown): void {
  resume(member, () => (failed ? member.reject(value) : member.resolve(value)));
}
