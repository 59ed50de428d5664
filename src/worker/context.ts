import { Abortable } from '../common/signal.js';
import type { PushRequest } from '../control/control.js';
import { HandlerContext, type Run } from '../dispatch/context.js';
import type { Board } from '../threads/board.js';
import { unpackText } from '../threads/pack-error.js';
import type { Serial } from '../threads/protocol.js';

/** What a run needs from its server. */
export interface RunOwner {
  readonly workerId: number;
  readonly state: unknown;
  readonly board: Board | undefined;
  progress(serial: Serial, value: unknown): void;
  followUp(
    serial: Serial,
    message: unknown,
    request: PushRequest,
    wantsResult: boolean,
  ): Promise<unknown>;
}

/** One message on a thread. */
export class ThreadRun extends Abortable implements Run {
  declare readonly serial: Serial;
  declare readonly attempt: number;
  declare readonly server: RunOwner;
  /** Set once the answer must go by the port: to move something, or to stay behind other news. */
  declare moved: object[] | undefined;
  declare private polls: true | undefined;

  constructor(serial: Serial, attempt: number, server: RunOwner) {
    super();
    this.serial = serial;
    this.attempt = attempt;
    this.server = server;
  }

  get workerId(): number {
    return this.server.workerId;
  }

  /** An abort by the port needs a turn of the event loop. So each look at the signal looks at the board too. */
  override get signal(): AbortSignal {
    const signal = super.signal;
    const { board } = this.server;
    if (this.polls || !board) return signal;
    this.polls = true;
    const prototype = Object.getPrototypeOf(signal);
    let seen = false;
    const polled = (name: string): PropertyDescriptor => ({
      get: () => {
        const reason = seen ? undefined : board.abortOf(this.serial);
        seen ||= reason !== undefined;
        if (reason !== undefined) this.abort(unpackText(reason));
        return Reflect.get(prototype, name, signal);
      },
    });
    return Object.defineProperties(signal, {
      aborted: polled('aborted'),
      throwIfAborted: polled('throwIfAborted'),
    });
  }

  followUp(message: unknown, request: PushRequest = {}, wantsResult: boolean): Promise<unknown> {
    this.moved ??= [];
    return this.server.followUp(this.serial, message, request, wantsResult);
  }

  progress(value: unknown): void {
    this.moved ??= [];
    this.server.progress(this.serial, value);
  }
}

/** What a handler on a thread may see of its run. */
export class ThreadHandlerContext extends HandlerContext {
  readonly #run: ThreadRun;

  constructor(run: ThreadRun) {
    super(run);
    this.#run = run;
  }

  get state(): unknown {
    return this.#run.server.state;
  }

  get transfer(): (...parts: object[]) => void {
    return (...parts) => {
      this.#run.moved = [...(this.#run.moved ?? []), ...parts];
    };
  }
}
