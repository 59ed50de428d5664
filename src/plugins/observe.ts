import { detached } from '../common/event-loop.js';
import { guard, type OnError } from '../common/failures.js';
import { Deque } from '../containers/deque.js';
import { remainingDelay } from '../core/delays.js';
import { attemptOf, type Entry, EntryData, type State } from '../core/entry.js';
import type { Outcome, Plugin, PluginHost } from '../core/plugin.js';
import type { ObservedEvent } from '../types/events.js';

export type Listener<Message> = (event: ObservedEvent<Message, unknown>) => unknown;

/** What the events of one message have in common, or need from earlier ones. */
interface History {
  readonly id: number;
  /** When it began to wait, or to run. */
  since: number;
  /** How long it waited before its current attempt. */
  waited: number;
}

export const HISTORY = /* @__PURE__ */ new EntryData<History>();

interface Observer<Message> {
  readonly listener: Listener<Message>;
  /** Each observer has its own, so that a new one receives nothing from before it was added. */
  readonly pending: Deque<ObservedEvent<Message, unknown>>;
  /** Delivers them in a microtask, in the async context in which the observer was added. */
  readonly schedule: () => void;
  isScheduled: boolean;
}

type Host<Message> = Pick<PluginHost<Message>, 'clock' | 'report' | 'addPlugin' | 'removePlugin'>;

/**
 * `observe`. It turns changes of state into events, and delivers them after the step that caused
 * them, so that a listener may call the queue. It is installed only while there is an observer.
 */
export class ObservePlugin<Message> implements Plugin<Message> {
  readonly onlyWatches = true;
  readonly #host: Host<Message>;
  readonly #onListenerError: OnError<ObservedEvent<Message, unknown>>;
  /** Replaced on each change, so that a listener may add or remove an observer. */
  #observers: Observer<Message>[] = [];
  #lastId = 0;
  #isFlushing = false;

  constructor(host: Host<Message>) {
    this.#host = host;
    this.#onListenerError = (error, event) => host.report(error, event.message);
  }

  /** Adds an observer, which first receives the events that `catchUp` returns. Returns its `stop`. */
  add(listener: Listener<Message>, catchUp: () => ObservedEvent<Message, unknown>[]): () => void {
    if (this.#observers.length === 0) this.#host.addPlugin(this);
    const pending = new Deque<ObservedEvent<Message, unknown>>();
    for (const event of catchUp()) pending.push(event);
    const schedule = detached(() => {
      observer.isScheduled = false;
      this.flush([observer]);
    });
    const observer = { listener, pending, schedule, isScheduled: true };
    this.#observers = [...this.#observers, observer];
    schedule();
    return () => {
      if (!this.#observers.includes(observer)) return;
      this.#observers = this.#observers.filter((other) => other !== observer);
      pending.clear();
      if (this.#observers.length === 0) this.#host.removePlugin(this);
    };
  }

  /** Delivers the pending events now. */
  flush(observers = this.#observers): void {
    if (this.#isFlushing || observers.length === 0) return;
    this.#isFlushing = true;
    for (const { listener, pending } of observers) {
      // Events that a listener causes are left for the next round, so that it cannot starve the others.
      for (let left = pending.size; left > 0 && pending.size > 0; left--) {
        guard(
          listener,
          pending.shift() as ObservedEvent<Message, unknown>,
          undefined,
          this.#onListenerError,
        );
      }
    }
    this.#isFlushing = false;
  }

  onAccept(entry: Entry<Message>): void {
    this.#emit(this.acceptedEvent(entry, entry.extras?.delayMs));
  }

  onState(entry: Entry<Message>, from: State, outcome: Outcome | undefined): void {
    if (entry.state === 'running' && from !== 'suspended') {
      const history = this.#historyOf(entry);
      history.waited = this.#lap(history);
      this.#emit(this.startedEvent(entry));
      return;
    }
    const history = HISTORY.get(entry);
    // A push that was refused has no history, and no events.
    if (outcome && history) this.#emit(this.#outcomeEvent(entry, history, outcome));
  }

  onProgress(entry: Entry<Message>, value: unknown): void {
    const { id } = this.#historyOf(entry);
    this.#emit({ type: 'progress', id, message: entry.message, value });
  }

  /** For an entry that has been waiting, `delay` is what is left of it. */
  acceptedEvent(
    entry: Entry<Message>,
    delay = remainingDelay(entry, this.#host.clock),
  ): ObservedEvent<Message, unknown> {
    const { id } = this.#historyOf(entry);
    const priority = entry.extras?.priority ?? 0;
    return { type: 'accepted', id, message: entry.message, delay, priority };
  }

  startedEvent(entry: Entry<Message>): ObservedEvent<Message, unknown> {
    const { id, waited } = this.#historyOf(entry);
    const attempt = attemptOf(entry);
    return { type: 'started', id, message: entry.message, attempt, waited };
  }

  #outcomeEvent(
    entry: Entry<Message>,
    history: History,
    outcome: Outcome,
  ): ObservedEvent<Message, unknown> {
    const { id } = history;
    const { message } = entry;
    const attempt = attemptOf(entry);
    const ran = this.#lap(history);
    switch (outcome.type) {
      case 'completed':
        return { type: 'completed', id, message, result: outcome.value, ran };
      case 'failed':
        return { type: 'failed', id, message, error: outcome.value, ran, attempt };
      case 'retrying':
        return { type: 'retrying', id, message, error: outcome.value, delay: outcome.delay };
      default:
        return { type: 'dropped', id, message, reason: outcome.type };
    }
  }

  #historyOf(entry: Entry<Message>): History {
    return (
      HISTORY.get(entry) ??
      HISTORY.set(entry, { id: ++this.#lastId, since: this.#host.clock.now(), waited: 0 })
    );
  }

  /** The time since the message's last change, which is now. */
  #lap(history: History): number {
    const { since } = history;
    history.since = this.#host.clock.now();
    return history.since - since;
  }

  #emit(event: ObservedEvent<Message, unknown>): void {
    for (const observer of this.#observers) {
      observer.pending.push(event);
      if (!observer.isScheduled) observer.schedule();
      observer.isScheduled = true;
    }
  }
}
