import { Abortable, pollOnRead } from '../common/signal.js';
import { type ContextSource, HandlerContext, isDetached } from '../core/context.js';
import type { PushRequest } from '../core/plugin.js';
import { unpackText } from '../threads/pack-error.js';
import type { Serial } from '../threads/protocol.js';
import type { SharedBatchState } from '../threads/shared-batch-state.js';

/** The part of the server that a run uses. */
export interface RunOwner {
  readonly workerId: number;
  readonly state: unknown;
  readonly sharedState: SharedBatchState | undefined;
  progress(serial: Serial, value: unknown): void;
  followUp(
    serial: Serial,
    message: unknown,
    request: PushRequest,
    wantsResult: boolean,
  ): Promise<unknown>;
}

/** The state of one handler call on a thread. */
export class ThreadRun extends Abortable implements ContextSource {
  declare readonly serial: Serial;
  declare readonly attempt: number;
  declare readonly server: RunOwner;
  /**
   * The result's transfer list. Once it is set, even to an empty list, the answer is posted instead
   * of written to shared memory, so that it cannot overtake earlier progress or follow-ups.
   */
  declare transferList: object[] | undefined;
  declare private pollsSharedState: true | undefined;

  constructor(serial: Serial, attempt: number, server: RunOwner) {
    super();
    this.serial = serial;
    this.attempt = attempt;
    this.server = server;
  }

  get workerId(): number {
    return this.server.workerId;
  }

  /**
   * An abort message is received only when the handler yields. So `aborted` and `throwIfAborted`
   * also check shared memory, which lets a synchronous loop see the abort.
   */
  override get signal(): AbortSignal {
    const signal = super.signal;
    const { sharedState } = this.server;
    if (this.pollsSharedState || !sharedState) return signal;
    this.pollsSharedState = true;
    let isSeen = false;
    return pollOnRead(signal, () => {
      const reason = isSeen ? undefined : sharedState.abortReasonOf(this.serial);
      isSeen ||= reason !== undefined;
      if (reason !== undefined) this.abort(unpackText(reason));
    });
  }

  followUp(message: unknown, request: PushRequest = {}, wantsResult: boolean): Promise<unknown> {
    this.transferList ??= [];
    // No message has the serial 0, so the queue treats that call as an ordinary push.
    return this.server.followUp(
      isDetached(request) ? 0 : this.serial,
      message,
      request,
      wantsResult,
    );
  }

  progress(value: unknown): void {
    this.transferList ??= [];
    this.server.progress(this.serial, value);
  }
}

/** The context that a handler on a thread receives. It hides the rest of the run. */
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
      this.#run.transferList = [...(this.#run.transferList ?? []), ...parts];
    };
  }
}
