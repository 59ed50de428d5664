import type { Envelope } from '../common/envelope.js';
import { detached } from '../common/event-loop.js';
import { guard, type OnError } from '../common/failures.js';
import type { Clock } from '../common/timer.js';
import { Deque } from '../containers/deque.js';
import type { Fate } from '../control/control.js';
import type { QueueEvent } from '../dispatch/types.js';
import { type History, notesOf, notesOn, type Witness } from './notes.js';

export type Listener<Message> = (event: QueueEvent<Message>) => unknown;

interface Observer<Message> {
  readonly listener: Listener<Message>;
  /** Each has its own, so a new observer hears nothing from before its time. */
  readonly unheard: Deque<QueueEvent<Message>>;
  /** Has it told in a microtask, in the async context where it was added. */
  readonly schedule: () => void;
  scheduled: boolean;
}

/** Turns the life of envelopes into events, and keeps them until the step that caused them is over. */
export class Events<Message> implements Witness<Message> {
  readonly #clock: Clock;
  readonly #failed: OnError<QueueEvent<Message>>;
  /** It is replaced, never changed, so it is safe to walk. */
  #observers: Observer<Message>[] = [];
  #lastId = 0;
  #flushing = false;

  constructor(clock: Clock, report: OnError<Message>) {
    this.#clock = clock;
    this.#failed = (error, event) => report(error, event.message);
  }

  /** Adds an observer, which first hears these events. `onStop` is called once at the most. */
  observe(
    listener: Listener<Message>,
    first: QueueEvent<Message>[],
    onStop: () => void,
  ): () => void {
    const unheard = new Deque<QueueEvent<Message>>();
    const schedule = detached(() => {
      observer.scheduled = false;
      this.flush([observer]);
    });
    const observer = { listener, unheard, schedule, scheduled: true };
    this.#observers = [...this.#observers, observer];
    for (const event of first) unheard.push(event);
    schedule();
    return () => {
      if (!this.#observers.includes(observer)) return;
      this.#observers = this.#observers.filter((other) => other !== observer);
      unheard.clear();
      onStop();
    };
  }

  /** Tells the observers now what they would otherwise hear in a microtask. */
  flush(observers = this.#observers): void {
    if (this.#flushing) return;
    this.#flushing = true;
    for (const { listener, unheard } of observers) {
      // What a listener causes is left for the next round, so that the others get their turn.
      for (let left = unheard.size; left > 0 && unheard.size > 0; left--) {
        guard(listener, unheard.shift() as QueueEvent<Message>, undefined, this.#failed);
      }
    }
    this.#flushing = false;
  }

  accepted(envelope: Envelope<Message>): void {
    this.#emit(this.acceptedEvent(envelope));
  }

  started(envelope: Envelope<Message>): void {
    const history = this.#historyOf(envelope);
    history.waited = this.#lap(history);
    this.#emit(this.startedEvent(envelope));
  }

  progressed(envelope: Envelope<Message>, value: unknown): void {
    const id = this.#historyOf(envelope).id;
    this.#emit({ type: 'progress', id, message: envelope.message, value });
  }

  retrying(envelope: Envelope<Message>, error: unknown, delay: number): void {
    const history = this.#historyOf(envelope);
    this.#lap(history);
    this.#emit({ type: 'retrying', id: history.id, message: envelope.message, error, delay });
  }

  ended(envelope: Envelope<Message>, type: Fate, outcome: unknown): void {
    const { message } = envelope;
    const history = notesOn(envelope)?.history;
    // A push that was refused has none.
    if (!history) return;
    const { id } = history;
    if (type === 'completed')
      this.#emit({ type, id, message, result: outcome, ran: this.#lap(history) });
    else if (type === 'failed')
      this.#emit({ type, id, message, error: outcome, ran: this.#lap(history) });
    else this.#emit({ type: 'dropped', id, message, reason: type });
  }

  acceptedEvent(envelope: Envelope<Message>): QueueEvent<Message> {
    return { type: 'accepted', id: this.#historyOf(envelope).id, message: envelope.message };
  }

  startedEvent(envelope: Envelope<Message>): QueueEvent<Message> {
    const { id, waited } = this.#historyOf(envelope);
    const attempt = envelope.ticket?.attempt ?? 1;
    return { type: 'started', id, message: envelope.message, attempt, waited };
  }

  #historyOf(envelope: Envelope<Message>): History {
    const notes = notesOf(envelope);
    notes.history ??= { id: ++this.#lastId, since: this.#clock.now(), waited: 0 };
    return notes.history;
  }

  /** The time since the message's last change. */
  #lap(history: History): number {
    const { since } = history;
    history.since = this.#clock.now();
    return history.since - since;
  }

  #emit(event: QueueEvent<Message>): void {
    for (const observer of this.#observers) {
      observer.unheard.push(event);
      if (!observer.scheduled) observer.schedule();
      observer.scheduled = true;
    }
  }
}
