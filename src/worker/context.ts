import type { PushRequest } from '../control/control.js';
import type { Serial } from '../threads/protocol.js';

/** What a context needs from its server. */
export interface Line {
  readonly workerId: number;
  readonly state: unknown;
  followUp(
    serial: Serial,
    message: unknown,
    request: PushRequest,
    wantsResult: boolean,
  ): Promise<unknown>;
}

type FollowUp = (message: unknown, request?: PushRequest) => Promise<unknown>;

/** The `context` of one message on a thread. Its members are getters so that they can be destructured. */
export class RemoteContext {
  readonly serial: Serial;
  controller: AbortController | undefined;
  /** Set once the answer must go by the port: to move something, or to stay behind a follow-up. */
  moved: object[] | undefined;
  readonly #line: Line;

  constructor(serial: Serial, line: Line) {
    this.serial = serial;
    this.#line = line;
  }

  get workerId(): number {
    return this.#line.workerId;
  }

  get state(): unknown {
    return this.#line.state;
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    return this.controller.signal;
  }

  get push(): FollowUp {
    return this.#followUp(false);
  }

  get submit(): FollowUp {
    return this.#followUp(true);
  }

  get transfer(): (...parts: object[]) => void {
    return (...parts) => {
      this.moved = [...(this.moved ?? []), ...parts];
    };
  }

  abort(reason: unknown): void {
    this.controller ??= new AbortController();
    this.controller.abort(reason);
  }

  #followUp(wantsResult: boolean): FollowUp {
    return (message, request = {}) => {
      this.moved ??= [];
      return this.#line.followUp(this.serial, message, request, wantsResult);
    };
  }
}
