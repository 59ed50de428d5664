import { platform } from '#platform';
import { checkFunction } from '../common/check.js';
import { guard, isThenable, reporter } from '../common/failures.js';
import { isRetryLater } from '../common/retry-policy.js';
import { onAbort } from '../common/signal.js';
import { checkWait } from '../common/wait.js';
import { Waiter } from '../common/waiter.js';
import type { PushRequest } from '../core/plugin.js';
import { routeHandlers } from '../routing/handlers.js';
import { type Around, around } from '../routing/middleware.js';
import type { Route } from '../routing/router.js';
import { Channel, type Payload } from '../threads/channel.js';
import { PostThrottle } from '../threads/flow-control.js';
import { pack, unpack } from '../threads/pack-error.js';
import type { FromThread, Outcome, Serial, Start, ToThread } from '../threads/protocol.js';
import { SharedBatchState } from '../threads/shared-batch-state.js';
import type { ServeOptions } from '../threads/types.js';
import { type RunOwner, ThreadHandlerContext, ThreadRun } from './context.js';
import { inTrace } from './trace.js';

/** Takes the place of a message that could not be read. It fails without reaching a handler. */
class Unreadable {
  readonly error: unknown;

  constructor(error: unknown) {
    this.error = error;
  }
}

/** A `RetryLaterError` may hold the later messages of its batch, so they return to the queue. */
function endsBatch(error: unknown): boolean {
  try {
    return isRetryLater(error);
  } catch {
    // A handler can throw any value, even one whose getters throw.
    return false;
  }
}

/** The thread's side of the protocol: runs the batches that it receives, and sends the answers. */
export class Server implements RunOwner {
  workerId = 0;
  state: unknown;
  readonly #channel: Channel<FromThread, ToThread>;
  readonly #handlers: object;
  readonly #options: ServeOptions<unknown, string>;
  /**
   * The async handlers that have not settled. An abort message cannot arrive during a synchronous
   * one.
   */
  readonly #running = new Map<Serial, ThreadRun>();
  readonly #calls = new Map<
    number,
    { waiter: Waiter<unknown>; onProgress: PushRequest['onProgress'] }
  >();
  #printing: Promise<unknown> | undefined;
  #lastCall = 0;
  /** Absent for handlers that run inline, because the reader is then this same thread. */
  #throttle: PostThrottle | undefined;
  #handle!: Route<unknown>;
  sharedState: SharedBatchState | undefined;
  /** Resolves with whether `setup` succeeded. */
  #setupResult: Promise<boolean> | undefined;

  constructor(port: MessagePort, handlers: object, options: ServeOptions<unknown, string>) {
    this.#handlers = handlers;
    this.#options = options;
    this.#channel = new Channel(port, (message) => this.#receive(message));
  }

  async followUp(
    serial: Serial,
    message: unknown,
    request: PushRequest,
    wantsResult: boolean,
  ): Promise<unknown> {
    checkWait(request);
    const { signal, priority, delay, timeout, onProgress } = request;
    if (onProgress !== undefined) checkFunction('onProgress', onProgress);
    const call = ++this.#lastCall;
    const channel = this.#channel;
    // Absent options are omitted, because JSON, the cheapest encoding, cannot represent `undefined`.
    const options = Object.fromEntries(
      Object.entries({ priority, delay, timeout }).filter(([, value]) => value !== undefined),
    );
    this.#postThrottled({
      is: 'follow-up',
      serial,
      call,
      request: channel.encode({ message, options }),
      wantsResult,
      wantsProgress: !!onProgress,
    });
    const waiter = new Waiter<unknown>();
    this.#calls.set(call, { waiter, onProgress });
    // Only the queue knows whether an abort came in time, so forward it and wait for the reply.
    const forwardAbort = (): void =>
      channel.post({ is: 'abort-call', call, reason: pack(signal?.reason, channel) });
    const stopWatching = signal && onAbort(signal, forwardAbort);
    try {
      return await waiter.promise;
    } finally {
      stopWatching?.();
      this.#calls.delete(call);
    }
  }

  progress(serial: Serial, value: unknown): void {
    this.#postThrottled({ is: 'progress', serial, value: this.#channel.encode(value) });
  }

  #postThrottled(message: FromThread): void {
    this.#throttle?.beforePost();
    this.#channel.post(message);
  }

  #receive(message: ToThread): void {
    switch (message.is) {
      case 'start':
        return void this.#run(
          message.serial,
          this.#messagesOf(message),
          message.attempt,
          message.carrier,
        );
      case 'call-progress':
        return this.#receiveProgress(message.call, message.value);
      case 'abort': {
        const reason = unpack(message.reason, this.#channel);
        return this.#running.get(message.serial)?.abort(reason);
      }
      case 'reply':
        return this.#receiveReply(message.call, message);
      case 'ping':
        return this.#channel.post({ is: 'pong' });
      case 'init':
        this.#setupResult = this.#start(message);
        return;
      case 'stop':
        return void this.#stop();
      case 'exit':
        return void this.#exit();
    }
  }

  #receiveProgress(call: number, value: Payload): void {
    const { failed, outcome } = this.#channel.tryDecode(value, 'A progress value');
    const report = reporter();
    if (failed) report(outcome, undefined);
    else guard(this.#calls.get(call)?.onProgress, outcome, undefined, report);
  }

  #receiveReply(call: number, reply: Outcome): void {
    const { failed, outcome } =
      'error' in reply
        ? { failed: true, outcome: unpack(reply.error, this.#channel) }
        : this.#channel.tryDecode(reply.result, 'The result of the follow-up');
    const waiter = this.#calls.get(call)?.waiter;
    if (failed) waiter?.reject(outcome);
    else waiter?.resolve(outcome);
  }

  #messagesOf({ json, count, attached = [] }: Start): unknown[] {
    const messages: unknown[] = JSON.parse(json);
    messages.length = count;
    for (const [index, payload] of attached) {
      const { failed, outcome } = this.#channel.tryDecode(payload, 'The message');
      messages[index] = failed ? new Unreadable(outcome) : outcome;
    }
    return messages;
  }

  async #start(init: Extract<ToThread, { is: 'init' }>): Promise<boolean> {
    const handlers = this.#handlers;
    const { setup, use = [], discriminant = init.discriminant } = this.#options;
    this.workerId = init.workerId;
    let types: string[] | undefined;
    try {
      const memory = this.#channel.decode(init.sharedState, 'The shared memory');
      if (memory) this.sharedState = new SharedBatchState(memory as SharedArrayBuffer);
      if (!init.inline) this.#throttle = new PostThrottle(this.sharedState);
      const data = this.#channel.decode(init.data, 'The option data');
      const routing = routeHandlers(handlers, discriminant);
      types = routing.types;
      this.#handle = around(use as readonly Around<unknown>[], routing.handle);
      this.state = await setup?.(init.workerId, data);
    } catch (error) {
      this.#postDone({ error: error ?? new Error('setup failed.') });
      return false;
    }
    this.#reportPendingOutput();
    this.#channel.post({ is: 'ready', types, discriminant });
    return true;
  }

  async #stop(): Promise<void> {
    try {
      if (await this.#setupResult) await this.#options.teardown?.(this.state);
      this.#postDone();
    } catch (error) {
      this.#postDone({ error });
    }
  }

  #postDone(failure?: { error: unknown }): void {
    this.#channel.post({
      is: 'done',
      ...(failure && { error: pack(failure.error, this.#channel) }),
    });
  }

  /** Node discards the output that a thread has not printed when it exits, so wait for that first. */
  async #exit(): Promise<void> {
    await platform.printing();
    platform.exit();
  }

  /**
   * Asks the queue to keep the process alive until pending output is printed. Returns whether this
   * call posted that request.
   */
  #reportPendingOutput(): boolean {
    if (this.#printing) return false;
    this.#printing = platform.printing()?.then(() => {
      this.#printing = undefined;
      if (!this.#reportPendingOutput()) this.#channel.post({ is: 'printing', on: false });
    });
    if (this.#printing) this.#channel.post({ is: 'printing', on: true });
    return !!this.#printing;
  }

  async #run(
    first: Serial,
    messages: unknown[],
    attempt = 1,
    carrier?: Start['carrier'],
  ): Promise<void> {
    const handle = this.#handle;
    if (this.sharedState?.arrive() === false) return;
    const sharedState = messages.length > 1 ? this.sharedState : undefined;
    const started = performance.now();
    sharedState?.startBatch();
    let index = 0;
    for (let hasNext = true; hasNext; index++) {
      const run = new ThreadRun(first + index, attempt, this);
      let outcome: unknown;
      let failed = false;
      try {
        const message = messages[index];
        // A later message of the batch may run for long, and must not keep this one in memory.
        messages[index] = undefined;
        if (message instanceof Unreadable) throw message.error;
        const context = new ThreadHandlerContext(run);
        outcome = carrier
          ? inTrace(carrier, () => handle(message, context))
          : handle(message, context);
        if (isThenable(outcome)) {
          this.#running.set(run.serial, run);
          outcome = await outcome;
        }
      } catch (error) {
        failed = true;
        outcome = error;
      }
      if (this.#running.size > 0) this.#running.delete(run.serial);
      // Claim the next message before answering, so that the queue knows from this answer that the
      // next one has started, unless it was revoked.
      const mayContinue = index + 1 < messages.length && !(failed && endsBatch(outcome));
      hasNext = mayContinue && !!sharedState?.claim(run.serial + 1);
      const durationMs = sharedState ? undefined : performance.now() - started;
      this.#answer(run, failed, outcome, durationMs, sharedState, index);
    }
    if (sharedState)
      this.#channel.post({
        is: 'batch-end',
        serial: first,
        count: index,
        durationMs: performance.now() - started,
      });
  }

  #answer(
    run: ThreadRun,
    failed: boolean,
    outcome: unknown,
    durationMs: number | undefined,
    sharedState: SharedBatchState | undefined,
    index: number,
  ): void {
    const { serial, transferList } = run;
    // A result in shared memory could be read before messages that were posted earlier.
    const mustPost = this.#reportPendingOutput() || transferList;
    let error = outcome;
    if (!failed) {
      try {
        const result = this.#channel.encode(outcome, transferList);
        if (!mustPost && sharedState?.write(index, result)) return;
        return this.#channel.post({ is: 'answer', serial, result, durationMs });
      } catch (cannotClone) {
        error = cannotClone;
      }
    }
    const causedByAbort = run.explains(error);
    this.#channel.post({
      is: 'answer',
      serial,
      error: pack(error, this.#channel),
      causedByAbort,
      endsBatch: failed && endsBatch(error),
      durationMs,
    });
  }
}
