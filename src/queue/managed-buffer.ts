import { type Holding, NONE } from '../buffer/holding.js';
import { ReservingBuffer } from '../buffer/reserving-buffer.js';
import { checkFunction } from '../common/check.js';
import { type Envelope, type Item, wrap } from '../common/envelope.js';
import type { Fate, PushRequest } from '../control/control.js';
import { notesOf, notesOn, type Witness } from './notes.js';
import type { Gate } from './per-type.js';
import { SteadyHolding } from './steady-holding.js';

/** The buffer with witnesses, gates for single types, and a way back in for a message that failed. */
export class ManagedBuffer<Message> extends ReservingBuffer<Message> {
  readonly witnesses: Witness<Message>[] = [];
  readonly gates: Gate<Message>[] = [];
  declare holding: Holding<Message>;

  /** Gives every message an envelope, those that wait too, until the function that it returns is called. */
  track(): () => void {
    this.trackers++;
    this.lock(() => this.refill(this.holding.list().map(wrap)));
    return () => void this.trackers--;
  }

  /** Keeps the place of a message that steps out, to run or to be parked. Call it before the first push. */
  keepPlaces(): void {
    this.holding = new SteadyHolding(this.container);
  }

  /** Lets a message that has run wait again in its old place, room or no room. */
  requeue(envelope: Envelope<Message>, error: unknown, delay: number): void {
    this.delay(envelope, delay);
    // One that went bare has no age, and was first when it left.
    this.holding.setAside(envelope, envelope.order === 0);
    this.grow();
    for (const witness of this.witnesses) witness.retrying(envelope, error, delay);
  }

  override label(envelope: Envelope<Message>, request?: PushRequest): Envelope<Message> {
    const onProgress = request?.onProgress;
    if (onProgress !== undefined)
      notesOf(envelope).onProgress = checkFunction('onProgress', onProgress);
    super.label(envelope, request);
    // Only now, so that a type which was refused never becomes the value of a metric's attribute.
    // A push without a promise cannot wait, and has no end if it is refused. It begins at `confirm`.
    if (envelope.resolve) for (const witness of this.witnesses) witness.label?.(envelope);
    return envelope;
  }

  override confirm(envelope: Envelope<Message>): void {
    const notes = notesOn(envelope);
    if (notes) notes.entered = true;
    for (const witness of this.witnesses) witness.accepted(envelope);
    super.confirm(envelope);
  }

  override next(): Item<Message> | typeof NONE {
    if (this.gates.length > 0) {
      for (const gate of this.gates) gate.releaseBest();
      // With gates, every message has an envelope.
      let first = this.holding.next() as Envelope<Message> | typeof NONE;
      while (first !== NONE && notesOn(first)?.gate?.park(first)) {
        first = this.holding.next() as typeof first;
      }
    }
    return super.next();
  }

  override end(envelope: Envelope<Message>, fate: Fate, outcome: unknown): boolean {
    for (const witness of this.witnesses) witness.ended(envelope, fate, outcome);
    return super.end(envelope, fate, outcome);
  }
}
