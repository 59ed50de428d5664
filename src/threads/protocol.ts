/** What the two ends of a thread's port say to each other. */
import type { Carrier } from '../queue/telemetry.js';
import type { Packed } from './pack-error.js';

/** Numbers each message that is sent to a thread. It only grows. */
export type Serial = number;

export interface FollowUpOptions {
  priority?: number | undefined;
  delay?: number | undefined;
  timeout?: number | undefined;
  wantsProgress: boolean;
}

/** The first message starts on arrival. Each later one must be claimed on the board. */
export interface Start {
  is: 'start';
  serial: Serial;
  /** The messages, with a gap for each that has come as a part. */
  json: string;
  /** The first message, if it is not in `json`. */
  head?: [message: unknown] | undefined;
  attempt?: number | undefined;
  carrier?: Carrier | undefined;
}

export type ToThread =
  | {
      is: 'hello';
      workerId: number;
      board: SharedArrayBuffer | undefined;
      discriminant: string;
      data: unknown;
    }
  /** A message of the next batch that JSON cannot carry. It goes alone, so that it shares nothing. */
  | { is: 'part'; serial: Serial; message: unknown }
  | Start
  | { is: 'abort'; serial: Serial; reason: Packed }
  | { is: 'reply'; call: number; result?: unknown; error?: Packed }
  | { is: 'call-progress'; call: number; value: unknown }
  | { is: 'ping' }
  | { is: 'stop' };

export interface Answer {
  is: 'answer';
  serial: Serial;
  result?: unknown;
  /** In place of `result`. */
  json?: string;
  error?: Packed;
  /** The failure was only the handler's way to obey its signal. */
  obeyed?: boolean;
  /** How long a message that was sent alone took, in milliseconds. */
  took?: number | undefined;
}

export interface FollowUp {
  is: 'follow-up';
  serial: Serial;
  call: number;
  message: unknown;
  options: FollowUpOptions;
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
  | { is: 'progress'; serial: Serial; value: unknown }
  /** While it has output that the main thread has yet to print, it keeps the process alive. */
  | { is: 'printing'; on: boolean }
  | { is: 'pong' }
  /** It has nothing more to say: `setup` has failed, or `teardown` has run. */
  | { is: 'done'; error?: Packed };

/** The key under which `serve` leaves the function that `inline` calls. */
export const SERVE_ON = Symbol.for('typed-task-queue:serve-on');
