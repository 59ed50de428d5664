/** The public types. They refer to no type of BullMQ or ioredis, so they compile without either. */

import type { RetryOptions } from '../common/retry-policy.js';
import type { Wait } from '../common/wait.js';
import type { Middleware, RemoteContext } from '../types/context.js';
import type { Handlers } from '../types/handlers.js';
import type { MessageIn, TypeOf } from '../types/messages.js';
import type { Telemetry } from '../types/options.js';

/**
 * The most common ioredis options. Any other ioredis option may be given with them.
 *
 * @example
 * ```ts
 * const connection: RedisAddress = { host: 'localhost', port: 6379, db: 1 };
 * ```
 */
export interface RedisAddress {
  /** A `redis://` or `rediss://` URL. */
  url?: string | undefined;
  /** The server's host name or IP address. */
  host?: string | undefined;
  /** The server's TCP port. */
  port?: number | undefined;
  /** The path of a Unix socket, in place of `host` and `port`. */
  path?: string | null | undefined;
  /** The ACL user. */
  username?: string | undefined;
  /** The password, as plain text. */
  password?: string | undefined;
  /** The number of the database. Default: 0. */
  db?: number | undefined;
}

/** An ioredis `Redis` or `Cluster`. */
export interface ClientLike {
  /** Whether it is a `Cluster`. */
  readonly isCluster: boolean;
  /** Opens another client with the same settings. */
  duplicate(): unknown;
}

/** A `redis://` or `rediss://` URL, ioredis options, or an ioredis client. */
export type ConnectionOption = string | RedisAddress | Record<string, unknown> | ClientLike;

/**
 * Options of a `RedisQueue`.
 *
 * @example
 * ```ts
 * const options: RedisQueueOptions<{ type: 'mail'; to: string }> = {
 *   connection: 'redis://localhost:6379',
 *   handlers: { mail: ({ to }) => console.log(to) },
 *   workers: 8,
 *   retry: { attempts: 3, backoff: 1000 },
 * };
 * ```
 */
export interface RedisQueueOptions<Messages = unknown, D extends string = 'type'> {
  /**
   * A `redis://` or `rediss://` URL, ioredis options, or an ioredis `Redis` or `Cluster`. The queue
   * opens its own connections with a client's settings, and neither uses nor closes the client.
   */
  connection: ConnectionOption;
  /** A handler for each type, or one function for all. Without any, this queue only produces. */
  handlers?: Handlers<Messages, D, RemoteContext<MessageIn<Messages>>> | undefined;
  /** How many handlers this queue object runs at once. With 0 it only produces. Default: 1. */
  workers?: number | undefined;
  /** Pushes wait while this many messages wait in Redis, whoever sent them. Default: no limit. */
  maxSize?: number | undefined;
  /**
   * The maximum number of attempts for a message, including the first. It is stored with each
   * message that this queue pushes. It also applies to messages that this queue handles and that
   * were stored without one. Default: 1.
   */
  attempts?: number | undefined;
  /**
   * Retries with a backoff, in place of `attempts`. The message waits in Redis between attempts.
   * `backoff` and `when` functions run on the consumer.
   */
  retry?: RetryOptions | undefined;
  /** Overrides `retry` for individual message types. */
  perType?:
    | {
        [Type in unknown extends Messages ? string : TypeOf<MessageIn<Messages>, D>]?:
          | { retry?: RetryOptions | undefined }
          | undefined;
      }
    | undefined;
  /**
   * Returns a message's priority: a whole number from -1,000,000 to 1,000,000. Higher runs sooner.
   * Give this option to every producer.
   */
  priority?: ((message: MessageIn<Messages>) => number) | undefined;
  /**
   * Allows at most `count` starts in each window of `per` milliseconds, over all consumers. Give
   * the same value to every consumer. With a `count` of 0 this consumer takes no messages.
   */
  rateLimit?: { count: number; per: number } | undefined;
  /**
   * A message that has no handler here is put back for another consumer until it is this many
   * milliseconds old. After that it fails. Default: 0.
   */
  waitForHandler?: number | undefined;
  /** Middleware that wraps this queue's handlers, the outermost first. */
  use?:
    | readonly Middleware<
        MessageIn<Messages>,
        RemoteContext<unknown extends MessageIn<Messages> ? never : MessageIn<Messages>>
      >[]
    | undefined;
  /** Traces and metrics: `openTelemetry({ name })`. */
  telemetry?: Telemetry | undefined;
  /**
   * Receives the last error of each pushed message that fails on this consumer. It also receives
   * the consumer's connection errors, with no message. Default: `console.error`.
   */
  onError?: ((error: unknown, message: MessageIn<Messages> | undefined) => void) | undefined;
  /** The property that holds a message's type. Default: `'type'`. */
  discriminant?: D | undefined;
  /** The prefix of every key in Redis. Default: `'bull'`, as in BullMQ. */
  prefix?: string | undefined;
  /** Milliseconds until a call fails if Redis does not answer. Default: 5,000. */
  unreachableAfter?: number | undefined;
  /**
   * Milliseconds without a lock renewal after which a consumer counts as dead, and its messages go
   * to another. Default: 30,000.
   */
  stalledAfter?: number | undefined;
}

/**
 * Options of one `push`, `pushAll` or `submit`.
 *
 * @example
 * ```ts
 * const queue = new RedisQueue<string>('jobs', { connection: 'redis://localhost:6379' });
 * await queue.push('in a minute', { delay: 60_000, timeout: 5000 });
 * ```
 */
export interface RedisPushOptions extends Wait {
  /** Milliseconds before the message may start. It counts towards `maxSize` meanwhile. */
  delay?: number | undefined;
  /** Overrides the result of the queue's `priority` option, which must be set. */
  priority?: number | undefined;
}

/**
 * When a scheduled message is due: `every` so many milliseconds, starting at once, or by a `cron`
 * expression in an IANA `timeZone`. The default zone is that of the process that calls `schedule`.
 *
 * @example
 * ```ts
 * const hourly: Repeat = { every: 3_600_000 };
 * const weekdays: Repeat = { cron: '0 9 * * 1-5', timeZone: 'Europe/Oslo' };
 * ```
 */
export type Repeat =
  | { every: number; cron?: undefined; timeZone?: undefined }
  | { cron: string; timeZone?: string | undefined; every?: undefined };

/** A schedule, as listed by `schedules`. `next` is when its next run is due. */
export type Schedule<Message> = Repeat & { name: string; message: Message; next: Date };

/** A queue's state at one moment. */
export interface RedisQueueStats {
  /** Messages that wait in Redis, delayed ones included: `size()`. */
  waiting: number;
  /** Messages that a consumer has taken, in any process, and not yet finished. */
  running: number;
  /** Messages that are kept as failed. */
  failed: number;
  /** Pushes of this queue object that wait for room. */
  blocked: number;
  /** Whether `pause` is in force. */
  paused: boolean;
}

/** A message that failed its last attempt. It stays until `retryFailed` or `clearFailed`. */
export interface FailedMessage<Message> {
  /** The id of its BullMQ job. */
  id: string;
  /** The message. If it is in a format that this release cannot read, the stored data. */
  message: Message;
  /** What its last attempt threw. */
  error: unknown;
  /** How many attempts were made. */
  attempts: number;
  /** When the last attempt failed. */
  failedAt: Date;
}

/**
 * The waiting messages, inside `accessQueue`. Each method rejects once the callback has ended. The
 * view keeps working during `close`, which waits for the callback.
 *
 * @example
 * ```ts
 * const queue = new RedisQueue<number>('jobs', { connection: 'redis://localhost:6379' });
 * const removed = await queue.accessQueue((view) => view.removeWhere((n) => n < 0));
 * ```
 */
export interface RedisQueueView<Message> extends AsyncIterable<Message> {
  /** How many messages may wait: the queue's `maxSize`. */
  readonly capacity: number;
  /** How many messages wait. */
  size(): Promise<number>;
  /** The message that would be handled next, or `undefined` if there is none. */
  peek(): Promise<Message | undefined>;
  /** Removes and returns the first message. Its `submit` rejects with `DroppedError`. */
  shift(): Promise<Message | undefined>;
  /** Adds a message. Rejects with `QueueFullError` when full. */
  push(message: Message): Promise<void>;
  /** Adds a message at the front. Rejects when full, or if the queue has the option `priority`. */
  unshift(message: Message): Promise<void>;
  /** Removes and returns the matching messages. Their `submit`s reject with `DroppedError`. */
  removeWhere<Match extends Message>(
    predicate: (message: Message) => message is Match,
  ): Promise<Match[]>;
  /** Removes and returns the matching messages. Their `submit`s reject with `DroppedError`. */
  removeWhere(predicate: (message: Message) => unknown): Promise<Message[]>;
  /** Removes and returns every message. Their `submit`s reject with `DroppedError`. */
  clear(): Promise<Message[]>;
  /**
   * Sorts the messages that are not delayed. Equal messages keep their order. Rejects if the queue
   * has the option `priority`.
   */
  sort(compare: (a: Message, b: Message) => number): Promise<void>;
}
