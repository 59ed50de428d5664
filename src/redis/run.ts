import { QueueClosedError } from '../common/errors.js';
import { type Employer, Worker } from '../dispatch/worker.js';
import type { Crew, Seat } from './crew.js';
import type { Request, Sender } from './sender.js';

/** One try of one message: the context that its handler gets, and the follow-up work that it sends. */
export class Run implements Employer<unknown> {
  readonly context: Worker<unknown>;
  /** Whether `close` ended a wait of its handler, whose failure is then not the message's fault. */
  interrupted = false;
  readonly #seat: Seat;
  readonly #crew: Crew;
  readonly #sender: Sender;

  constructor(seat: Seat, crew: Crew, sender: Sender) {
    this.context = new Worker(seat.workerId, this);
    this.#seat = seat;
    this.#crew = crew;
    this.#sender = sender;
  }

  async followUp(
    _: unknown,
    message: unknown,
    request: Request | undefined,
    wantsResult: boolean,
  ): Promise<unknown> {
    const running = !this.#seat.left;
    let lent = false;
    const lend = (): void => {
      if (!lent) this.#crew.lend(this.#seat);
      lent = true;
    };
    try {
      if (!wantsResult)
        return await this.#sender.push(message, request, running ? lend : undefined);
      lend();
      return await this.#sender.submit(message, request, running);
    } catch (error) {
      if (this.#sender.closed && error instanceof QueueClosedError) this.interrupted = true;
      throw error;
    } finally {
      if (lent) await this.#crew.reclaim(this.#seat);
    }
  }
}
