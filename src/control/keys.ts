import type { Envelope } from '../common/envelope.js';
import { QueueError } from '../common/errors.js';
import { Chain } from '../containers/chain.js';
import type { Control, Host } from './control.js';

/**
 * Runs the messages of one key one at a time, in the order they were accepted.
 *
 * Each key has a lane. Its first message is running or free to start, and all the others are held.
 */
export function keys<Message>(
  host: Host<Message>,
  keyOf: (message: Message) => unknown,
): Control<Message> {
  const lanes = new Map<unknown, Chain<Envelope<Message>>>();
  let held = 0;

  function join(envelope: Envelope<Message>): void {
    if (envelope.key === undefined) return;
    let lane = lanes.get(envelope.key);
    if (lane) {
      envelope.holds++;
      held++;
    } else {
      lane = new Chain();
      lanes.set(envelope.key, lane);
    }
    envelope.lane = lane;
    envelope.laneLink = lane.add(envelope);
  }

  function leave(envelope: Envelope<Message>): void {
    const { lane, laneLink } = envelope;
    if (!lane || !laneLink) return;
    const freed = laneLink.previous ? envelope : laneLink.next?.value;
    lane.remove(laneLink);
    envelope.lane = envelope.laneLink = undefined;
    if (freed) {
      held--;
      host.release(freed);
    } else {
      lanes.delete(envelope.key);
    }
  }

  /** Whether `envelope` cannot end before `handler` does. Never loops: cycles are refused. */
  function needs(envelope: Envelope<Message>, handler: Envelope<Message>): boolean {
    const first = lanes.get(envelope.key)?.first?.value ?? envelope;
    if (first === handler) return true;
    for (const ticket of first.handling?.waits ?? []) {
      if (ticket.pending && ticket.wantsResult && needs(ticket.envelope, handler)) return true;
    }
    return false;
  }

  const deadlock = (envelope: Envelope<Message>): QueueError =>
    new QueueError(
      'This wait could end only after its own handler, which holds a key. Use another key, or a push with room.',
      envelope.message,
    );

  return {
    label(envelope) {
      envelope.key = keyOf(envelope.message);
    },
    accepted: join,
    ended: leave,
    replaced(envelope, { key }) {
      if (Object.is(key, envelope.key)) return;
      leave(envelope);
      envelope.key = key;
      if (envelope.stage === 'waiting') join(envelope);
    },
    awaited(envelope, sender) {
      if (needs(envelope, sender)) throw deadlock(envelope);
    },
    stalled() {
      // All the room belongs to messages behind handlers that wait, in the end, for room.
      if (held < host.size) return;
      for (const envelope of host.blocked) {
        for (let from = envelope.ticket?.sender; from; from = from.ticket?.sender) {
          if (from.laneLink?.next) return host.withdraw(envelope, deadlock(envelope));
        }
      }
    },
  };
}
