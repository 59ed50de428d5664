import type { Envelope } from '../common/envelope.js';
import { Lending } from '../dispatch/lending.js';
import type { LocalRun } from '../dispatch/worker.js';
import { notesOn } from './notes.js';

/** Says whether a running message has one of its type's workers. */
export function setInGate<Message>(envelope: Envelope<Message> | undefined, inGate: boolean): void {
  const notes = notesOn(envelope);
  if (!notes?.gate || !!notes.inGate === inGate) return;
  notes.inGate = inGate;
  if (inGate) notes.gate.enter();
  else notes.gate.leave();
}

/** A handler lends its type's worker along with the queue's, or a follow-up of its own type would hang. */
export class GatedLending<Message> extends Lending<LocalRun<Message>> {
  override addWaits(run: LocalRun<Message>, change: number): void {
    super.addWaits(run, change);
    if (run.worker.run === run && change > -Infinity)
      setInGate(run.worker.envelope, !this.lenders.has(run));
  }

  override reclaim(run: LocalRun<Message>, resume: () => void): void {
    const isLast = (): boolean => this.lenders.get(run) === 1;
    const gate = isLast() && notesOn(run.worker.envelope)?.gate;
    if (!gate) return super.reclaim(run, resume);
    gate.whenFree(() => {
      // Asked again, since the handler may have returned or begun another wait meanwhile.
      if (isLast()) setInGate(run.worker.envelope, true);
      super.reclaim(run, resume);
    });
  }
}
