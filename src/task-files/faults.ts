import { QueueError } from '../common/errors.js';

/** One thing that is wrong with a task file. */
export interface Fault {
  /** Counted from 1. It is `undefined` for a fault of the file as a whole. */
  readonly line: number | undefined;
  /** The cause, and what to do about it. */
  readonly text: string;
}

/** A task file could not be read as it was meant, so none of it was loaded. */
export class TaskFileError extends QueueError {
  override readonly name = 'TaskFileError';
  override readonly code = 'ERR_QUEUE_TASK_FILE';
  /** The faults in the order of their lines. The error's message lists them too. */
  readonly faults: readonly Fault[];

  /** @param source What was being loaded: a path, or a description. */
  constructor(source: string, faults: readonly Fault[], options?: { cause?: unknown }) {
    const list = faults.map((fault) => `\n  ${describe(fault)}`).join('');
    super(`Cannot load ${source}:${list}`, undefined, options);
    this.faults = faults;
  }
}

function describe({ line, text }: Fault): string {
  return line === undefined ? text : `line ${line}: ${text}`;
}

/** Hears how a load went. `console` is one. */
export interface Logger {
  /** Each order that was moved, and how many tasks were loaded. */
  info?(text: string): unknown;
  /** Each task that was skipped, and an encoding that was guessed. Default: `console.warn`. */
  warn?(text: string): unknown;
  /** The message of a `TaskFileError`, just before it is thrown. */
  error?(text: string): unknown;
}

/** A file of another kind has a fault on each line, and listing millions would help nobody. */
const MAX_FAULTS = 1000;

/** What one load has found. Faults are collected, so that one attempt shows them all. */
export class Findings {
  readonly #source: string;
  readonly #logger: Logger;
  readonly #faults: Fault[] = [];

  constructor(source: string, logger: Logger) {
    this.#source = source;
    this.#logger = logger;
  }

  info(line: number | undefined, text: string): void {
    this.#logger.info?.(`${this.#source}: ${describe({ line, text })}`);
  }

  warn(line: number, text: string): void {
    const warning = `${this.#source}: ${describe({ line, text })}`;
    if (this.#logger.warn) this.#logger.warn(warning);
    else console.warn(warning);
  }

  /** Notes a fault, after which reading goes on. Returns `undefined`, for the value it spoilt. */
  fault(line: number, text: string): undefined {
    if (this.#faults.push({ line, text }) < MAX_FAULTS) return;
    this.fatal(undefined, `Reading stopped after ${MAX_FAULTS} faults.`);
  }

  /** Ends the load with a fault past which nothing can be read. */
  fatal(line: number | undefined, text: string, options?: { cause: unknown }): never {
    this.#faults.push({ line, text });
    throw this.#error(options);
  }

  throwIfFaulty(): void {
    if (this.#faults.length > 0) throw this.#error();
  }

  #error(options?: { cause: unknown }): TaskFileError {
    const faults = this.#faults.sort((a, b) => (a.line ?? Infinity) - (b.line ?? Infinity));
    const error = new TaskFileError(this.#source, faults, options);
    this.#logger.error?.(error.message);
    return error;
  }
}
