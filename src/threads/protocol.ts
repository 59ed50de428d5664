/** What the two ends of a thread's port say to each other. */
import type { Carrier } from '../queue/telemetry.js';
import type { Payload } from './channel.js';
import type { Packed } from './pack-error.js';

/** Numbers each message that is sent to a thread. It only grows. */
export type Serial = number;

/** The arguments of `context.push` or `context.submit`. The queue validates them. */
export interface FollowUpRequest<Message = unknown> {
  message: Message;
  options: { priority?: number; delay?: number; timeout?: number };
}

/** The first message starts on arrival. Each later one must be claimed on the board. */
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
      is: 'hello';
      workerId: number;
      /** A `SharedArrayBuffer`, or `undefined`. */
      board: Payload;
      discriminant: string;
      data: Payload;
    }
  | Start
  | { is: 'abort'; serial: Serial; reason: Packed }
  | ({ is: 'reply'; call: number } & Outcome)
  | { is: 'call-progress'; call: number; value: Payload }
  | { is: 'ping' }
  | { is: 'stop' };

export type Outcome = { result: Payload } | { error: Packed };

export type Answer = Outcome & {
  is: 'answer';
  serial: Serial;
  /** The failure was only the handler's way to obey its signal. */
  obeyed?: boolean;
  /** How long a message that was sent alone took, in milliseconds. */
  took?: number | undefined;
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
  /** Absent when one function handles everything. */
  types: string[] | undefined;
  discriminant: string;
}

export type FromThread =
  | Ready
  | Answer
  /** A batch has ended, and its last answers are on the board. */
  | { is: 'batch-end'; serial: Serial; count: number; took: number }
  | FollowUp
  | { is: 'give-up'; call: number; reason: Packed }
  | { is: 'progress'; serial: Serial; value: Payload }
  /** While it has output that the main thread has yet to print, it keeps the process alive. */
  | { is: 'printing'; on: boolean }
  | { is: 'pong' }
  /** It has nothing more to say: `setup` has failed, or `teardown` has run. */
  | { is: 'done'; error?: Packed };

/** The key under which `serve` leaves the function that `inline` calls. */
export const SERVE_ON = Symbol.for('typed-task-queue:serve-on');
