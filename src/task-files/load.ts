/** Loads a task file in steps: bytes → text → values → tasks → queues. */
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { isUint8Array } from 'node:util/types';
import { check, checkFunction, checkOptions, warnOfUnknownOptions } from '../common/check.js';
import { decode } from './decode.js';
import { Diagnostics, type Logger } from './diagnostics.js';
import { readTask } from './fields.js';
import { readIni } from './ini.js';
import { JsonReader } from './json.js';
import { QueueBuilder } from './queue-builder.js';
import type { Value } from './syntax.js';
import { STAGES, type TaskQueues } from './task.js';

/** The formats of a task file. */
export type TaskFormat = 'ini' | 'json';

/**
 * Options of `loadTasks` and `parseTasks`.
 *
 * @example
 * ```ts
 * await loadTasks('tasks.txt', { format: 'ini', logger: console });
 * ```
 */
export interface LoadOptions {
  /** The file's format. Default: detected from the extension, or else from the content. */
  format?: TaskFormat | undefined;
  /**
   * Receives the messages of the load. By default, warnings go to the console and the rest are
   * discarded.
   */
  logger?: Logger | undefined;
}

const LOG_LEVELS = ['info', 'warn', 'error'] as const;
const UNUSED_LOG_LEVELS = ['trace', 'debug', 'log', 'fatal'];

const MAX_BYTES = 64 * 2 ** 20;
const TOO_LARGE = `It is over the limit of 64 MB (${MAX_BYTES} bytes). Split it into several files.`;

/** Both formats may begin with `[`, but only in an INI header does a letter follow it. */
const LOOKS_LIKE_JSON = /^\s*(?:[{/]|\[(?!\s*[A-Za-z]))/;

/**
 * Reads an INI or JSON task file into three open queues. If the file cannot be read or has any
 * fault, this rejects with a `TaskFileError` and loads nothing.
 *
 * @example
 * ```ts
 * const { pre } = await loadTasks('tasks.ini');
 * console.log(pre.tryTake()?.name);
 * ```
 */
export async function loadTasks(
  path: string | URL,
  options: LoadOptions = {},
): Promise<TaskQueues> {
  const name = path instanceof URL ? fileURLToPath(path) : path;
  check(typeof name === 'string' && name, 'path', path, 'a path or a file URL');
  const diagnostics = createDiagnostics(name, options);
  const bytes = await readUpToLimit(name).catch((cause: Error) =>
    diagnostics.fatal(undefined, cause.message, { cause }),
  );
  if (!bytes) return diagnostics.fatal(undefined, TOO_LARGE);
  const named = (['ini', 'json'] as const).find((each) => name.toLowerCase().endsWith(`.${each}`));
  return parse(bytes, options.format ?? named, diagnostics);
}

/**
 * Like `loadTasks`, but takes a file's content and throws synchronously. Pass bytes if you have
 * them, so that the encoding can be detected.
 *
 * @example
 * ```ts
 * const { pre } = parseTasks('[task:unpack]\ntype = pre');
 * ```
 */
export function parseTasks(source: string | Uint8Array, options: LoadOptions = {}): TaskQueues {
  const readable = typeof source === 'string' || isUint8Array(source);
  check(readable, 'The content', source, 'a string or a Uint8Array');
  const diagnostics = createDiagnostics('the task file', options);
  if (Buffer.byteLength(source) > MAX_BYTES) diagnostics.fatal(undefined, TOO_LARGE);
  return parse(source, options.format, diagnostics);
}

function createDiagnostics(source: string, options: LoadOptions): Diagnostics {
  checkOptions(options, ['format', 'logger']);
  const { format, logger = {} } = options;
  check([undefined, 'ini', 'json'].includes(format), 'format', format, '"ini" or "json"');
  checkLogger(logger);
  return new Diagnostics(source, logger);
}

function checkLogger(logger: Logger): void {
  check(typeof logger === 'object' && logger, 'logger', logger, 'an object like console');
  for (const level of LOG_LEVELS) {
    if (logger[level] !== undefined) checkFunction(`logger.${level}`, logger[level]);
  }
  // A library's logger has many other members. Only in an object literal that lacks one of the
  // levels is an unknown method likely to be a misspelling.
  const isLiteral = Object.getPrototypeOf(logger) === Object.prototype;
  if (!isLiteral || LOG_LEVELS.every((level) => logger[level])) return;
  const methods = Object.entries(logger).filter(
    ([key, value]) => typeof value === 'function' && !UNUSED_LOG_LEVELS.includes(key),
  );
  warnOfUnknownOptions(Object.fromEntries(methods), LOG_LEVELS, 'logger');
}

/** The file's bytes, or `undefined` if there are too many. */
async function readUpToLimit(path: string): Promise<Buffer | undefined> {
  if ((await stat(path)).size > MAX_BYTES) return undefined;
  // A pipe has no size and a file may grow, so the read has a limit of its own. `end` is inclusive.
  const bytes = Buffer.concat(await createReadStream(path, { end: MAX_BYTES }).toArray());
  return bytes.length > MAX_BYTES ? undefined : bytes;
}

function parse(
  source: string | Uint8Array,
  format: TaskFormat | undefined,
  diagnostics: Diagnostics,
): TaskQueues {
  const text = decode(source, diagnostics);
  // A failed export leaves an empty file, and a run of no tasks would look like a success.
  if (text.trim() === '') {
    diagnostics.fatal(
      undefined,
      'It is empty. For no tasks, write [] in JSON or a comment in INI.',
    );
  }
  const builder = new QueueBuilder(diagnostics);
  const onTask = (value: Value): void => {
    const task = readTask(value, diagnostics);
    if (task) builder.add(task, value.line);
  };
  const isJson = format ? format === 'json' : LOOKS_LIKE_JSON.test(text);
  if (isJson) new JsonReader(text, diagnostics).read(onTask);
  else readIni(text, diagnostics, onTask);
  diagnostics.throwIfFaulty();

  const counts = STAGES.map((stage) => `${builder.queues[stage].size} ${stage}`);
  diagnostics.info(undefined, `Loaded tasks: ${counts.join(', ')}.`);
  return builder.queues;
}
