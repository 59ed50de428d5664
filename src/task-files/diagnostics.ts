import { QueueError } from '../common/errors.js';

/** One problem in a task file. */
export interface Fault {
  /** The line number, from 1. It is `undefined` for a problem with the file as a whole. */
  readonly line: number | undefined;
  /** The cause, and what to do about it. */
  readonly text: string;
}

/**
 * A task file could not be read or has faults. None of its tasks were loaded.
 *
 * @example
 * ```ts
 * try {
 *   await loadTasks('tasks.ini');
 * } catch (error) {
 *   if (!(error instanceof TaskFileError)) throw error;
 *   for (const { line, text } of error.faults) console.error(line, text);
 * }
 * ```
 */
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

/**
 * Receives the messages of a load. `console` fits this type.
 *
 * @example
 * ```ts
 * const logger: Logger = { warn: (text) => console.error(text) };
 * await loadTasks('tasks.ini', { logger });
 * ```
 */
export interface Logger {
  /** Receives each change to an `order`, and the number of tasks loaded. */
  info?(text: string): unknown;
  /** Receives each skipped task, and a guessed encoding. Default: `console.warn`. */
  warn?(text: string): unknown;
  /** Receives the message of a `TaskFileError`, just before it is thrown. */
  error?(text: string): unknown;
}

/** A file in the wrong format has a fault on every line, so the list needs a limit. */
const MAX_FAULTS = 1000;

/** The messages and faults of one load. Faults are collected, so that one error lists them all. */
export class Diagnostics {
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

  /** Records a fault, and reading continues. Returns `undefined`, to stand for the invalid value. */
  fault(line: number, text: string): undefined {
    if (this.#faults.push({ line, text }) < MAX_FAULTS) return;
    this.fatal(undefined, `Reading stopped after ${MAX_FAULTS} faults.`);
  }

  /** Records a fault after which nothing can be read, and throws. */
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
