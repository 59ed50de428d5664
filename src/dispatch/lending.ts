import type { Ticket } from '../common/envelope.js';
import type { Chain } from '../containers/chain.js';
import type { Worker } from './worker.js';

/** What lending changes in a dispatcher. */
export interface Lender {
  running: number;
  lending: number;
  /** Waits that have ended. The dispatcher calls each when it has a worker to give back. */
  readonly resuming: Chain<() => void>;
  wake(): void;
}

/**
 * Lends a handler's worker to the queue while the handler waits for a ticket. The last of its waits
 * settles only once it has a worker again.
 */
export function lendDuring<Message>(
  ticket: Ticket<Message>,
  worker: Worker<Message>,
  lender: Lender,
): Promise<unknown> {
  worker.waits ??= new Set();
  const { waits } = worker;
  const setLending = (lending: boolean): void => {
    const change = Number(lending) - Number(worker.lending);
    worker.lending = lending;
    lender.lending += change;
    lender.running -= change;
  };
  const isLast = (): boolean => waits.size === 1 && worker.busy;

  // Its record of waits outlives the handler, so this worker must serve no other message.
  worker.kept = true;
  waits.add(ticket);
  setLending(true);
  lender.wake();
  const resumed = new Promise<void>((resolve) => {
    const resume = (): void => {
      // Asked again, since the handler may have returned or begun another wait meanwhile.
      if (isLast()) setLending(false);
      waits.delete(ticket);
      resolve();
    };
    // A promise reaction would come too late: the loop would have given the worker to a message.
    ticket.onSettled = () => {
      if (isLast()) lender.resuming.add(resume);
      else resume();
      lender.wake();
    };
  });
  return ticket.promise.finally(() => resumed);
}
