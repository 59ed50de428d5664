import { check } from '../common/check.js';
import type { Envelope } from '../common/envelope.js';
import type { Fate, PushRequest } from '../control/control.js';
import { ManagedBuffer } from '../queue/managed-buffer.js';
import { notesOf, notesOn } from '../queue/notes.js';

/** A consumer that sends messages ahead. */
interface Recalling {
  /** Puts back the messages that were reserved and have not started. */
  recall(): void;
}

/** The buffer of a `ThreadQueue`. Whoever locks it sees the messages that were sent ahead, too. */
export class ThreadBuffer<Message> extends ManagedBuffer<Message> {
  override label(envelope: Envelope<Message>, request?: PushRequest): Envelope<Message> {
    const transfer = request?.transfer;
    if (transfer !== undefined) {
      check(Array.isArray(transfer), 'transfer', transfer, 'an array, such as [bytes.buffer]');
      const notes = notesOf(envelope);
      notes.transfer = transfer;
      notes.needed = true;
    }
    return super.label(envelope, request);
  }

  override end(envelope: Envelope<Message>, fate: Fate, outcome: unknown): boolean {
    return super.end(envelope, fate, outcome) || !!notesOn(envelope)?.toldEarly;
  }

  override lock<Result>(fn: () => Result): Result {
    return super.lock(() => {
      (this.consumer as unknown as Recalling).recall();
      return fn();
    });
  }
}
