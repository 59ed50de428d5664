/** The messages that the queue and a thread exchange over their `Channel`. */
import type { Carrier } from '../plugins/telemetry.js';
import type { Payload } from './channel.js';
import type { Packed } from './pack-error.js';

/** Identifies a message that is sent to a thread. Serials increase, and are never reused. */
export type Serial = number;

/** The arguments of `context.push` or `context.submit`. The queue validates them. */
export interface FollowUpRequest<Message = unknown> {
  message: Message;
  options: { priority?: number; delay?: number; timeout?: number };
}

/**
 * A batch. Its first message starts on arrival. Each later one must be claimed in shared memory.
 */
export interface Start {
  is: 'start';
  serial: Serial;
  /** How many messages the batch has. `json` may list more, which are not part of it. */
  count: number;
  /** An array of the messages, with a placeholder for each one in `attached`. */
  json: string;
  /** The messages that JSON cannot represent. */
  attached: [index: number, message: Payload][] | undefined;
  attempt?: number | undefined;
  carrier?: Carrier | undefined;
}

export type ToThread =
  | {
      is: 'init';
      workerId: number;
      /** Whether the handlers run on the queue's own thread. */
      inline: boolean;
      /** A `SharedArrayBuffer`, or `undefined`. */
      sharedState: Payload;
      discriminant: string;
      data: Payload;
    }
  | Start
  | { is: 'abort'; serial: Serial; reason: Packed }
  | ({ is: 'reply'; call: number } & Outcome)
  | { is: 'call-progress'; call: number; value: Payload }
  | { is: 'ping' }
  /** Run `teardown`, and answer with `done`. */
  | { is: 'stop' }
  /** Print the remaining output, and exit. Only Node's threads receive it. */
  | { is: 'exit' };

export type Outcome = { result: Payload } | { error: Packed };

export type Answer = Outcome & {
  is: 'answer';
  serial: Serial;
  /**
   * The handler failed only because its signal was aborted, so the caller gets the abort's reason.
   */
  causedByAbort?: boolean;
  /** The handler threw `RetryLaterError`, so the thread has not claimed the rest of the batch. */
  endsBatch?: boolean;
  /** How long the handler took. Set only for a batch of one message. */
  durationMs?: number | undefined;
};

export interface FollowUp {
  is: 'follow-up';
  serial: Serial;
  call: number;
  /** A `FollowUpRequest`. */
  request: Payload;
  wantsProgress: boolean;
  wantsResult: boolean;
}

export interface Ready {
  is: 'ready';
  /** The message types that have handlers, or `undefined` if one function handles every message. */
  types: string[] | undefined;
  discriminant: string;
}

export type FromThread =
  | Ready
  | Answer
  /** A batch of several messages has ended. Its remaining results are in shared memory. */
  | { is: 'batch-end'; serial: Serial; count: number; durationMs: number }
  | FollowUp
  | { is: 'abort-call'; call: number; reason: Packed }
  | { is: 'progress'; serial: Serial; value: Payload }
  /**
   * Whether the thread has output that is not yet printed. The process must stay alive until it is.
   */
  | { is: 'printing'; on: boolean }
  | { is: 'pong' }
  /** The thread's last message: `setup` has failed, or `teardown` has run. */
  | { is: 'done'; error?: Packed };

/** The key of the method, on the result of `serve`, that starts serving on a given port. */
export const SERVE_ON = Symbol.for('typed-task-queue:serve-on');
