import { platform } from '#platform';
import { checkFunction } from '../common/check.js';
import { guard, isThenable, reporter } from '../common/failures.js';
import { onAbort } from '../common/signal.js';
import { checkWait } from '../common/wait.js';
import { Waiter } from '../common/waiter.js';
import type { PushRequest } from '../control/control.js';
import { routeHandlers } from '../dispatch/handlers.js';
import type { Route } from '../dispatch/router.js';
import { type Around, around } from '../queue/middleware.js';
import { Board } from '../threads/board.js';
import { isJsonTree } from '../threads/exact-json.js';
import { type Packed, pack, unpack } from '../threads/pack-error.js';
import type { FromThread, Serial, Start, ToThread } from '../threads/protocol.js';
import { checkTransfer } from '../threads/transfer.js';
import type { ServeOptions } from '../threads/types.js';
import { type RunOwner, ThreadHandlerContext, ThreadRun } from './context.js';
import { inTrace } from './trace.js';

/** The thread's end of the port: it runs what it is sent, and answers. */
export class Server implements RunOwner {
  workerId = 0;
  state: unknown;
  readonly #port: MessagePort;
  readonly #handlers: object;
  readonly #options: ServeOptions<unknown, string>;
  /** The async handlers that have not settled. A sync one cannot be reached by an abort. */
  readonly #running = new Map<Serial, ThreadRun>();
  readonly #calls = new Map<
    number,
    { waiter: Waiter<unknown>; onProgress: PushRequest['onProgress'] }
  >();
  /** The messages of the next batch that have come by themselves. */
  readonly #parts = new Map<Serial, unknown>();
  #printing: Promise<unknown> | undefined;
  #lastCall = 0;
  #handle!: Route<unknown>;
  board: Board | undefined;
  /** Resolves with whether `setup` succeeded. */
  #setUp: Promise<boolean> | undefined;

  constructor(port: MessagePort, handlers: object, options: ServeOptions<unknown, string>) {
    this.#port = port;
    this.#handlers = handlers;
    this.#options = options;
    port.onmessage = ({ data }) => this.#receive(data);
    port.onmessageerror = () => {
      // Otherwise the queue would take it for one that never arrived, and send it again.
      this.board?.arrive();
      this.post({ is: 'done', error: pack(new Error('A message to it could not be read.')) });
    };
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
    const options = { priority, delay, timeout, wantsProgress: !!onProgress };
    this.post({ is: 'follow-up', serial, call, message, options, wantsResult });
    const waiter = new Waiter<unknown>();
    this.#calls.set(call, { waiter, onProgress });
    // Only the queue knows whether an abort is in time, so it is asked and this goes on waiting.
    const giveUp = (): void => this.post({ is: 'give-up', call, reason: pack(signal?.reason) });
    const stopWatching = signal && onAbort(signal, giveUp);
    try {
      return await waiter.promise;
    } finally {
      stopWatching?.();
      this.#calls.delete(call);
    }
  }

  post(message: FromThread, transfer?: object[]): void {
    checkTransfer(transfer);
    this.#port.postMessage(message, transfer as Transferable[]);
  }

  #receive(message: ToThread): void {
    switch (message.is) {
      case 'start':
        return void this.#run(message);
      case 'part':
        return void this.#parts.set(message.serial, message.message);
      case 'call-progress':
        return guard(
          this.#calls.get(message.call)?.onProgress,
          message.value,
          undefined,
          reporter(),
        );
      case 'abort':
        return this.#running.get(message.serial)?.abort(unpack(message.reason));
      case 'reply':
        if (message.error)
          return this.#calls.get(message.call)?.waiter.reject(unpack(message.error));
        return this.#calls.get(message.call)?.waiter.resolve(message.result);
      case 'ping':
        return this.post({ is: 'pong' });
      case 'hello':
        this.#setUp = this.#start(message);
        return;
      case 'stop':
        return void this.#stop();
    }
  }

  async #start(hello: Extract<ToThread, { is: 'hello' }>): Promise<boolean> {
    const handlers = this.#handlers;
    const { setup, use = [], discriminant = hello.discriminant } = this.#options;
    this.workerId = hello.workerId;
    this.board = hello.board && new Board(hello.board);
    let types: string[] | undefined;
    try {
      const routing = routeHandlers(handlers, discriminant);
      types = routing.types;
      this.#handle = around(use as readonly Around<unknown>[], routing.handle);
      this.state = await setup?.(hello.workerId, hello.data);
    } catch (error) {
      await this.#end(pack(error ?? new Error('setup failed.')));
      return false;
    }
    this.#notePrinting();
    this.post({ is: 'ready', types, discriminant });
    return true;
  }

  async #stop(): Promise<void> {
    try {
      if (await this.#setUp) await this.#options.teardown?.(this.state);
      await this.#end();
    } catch (error) {
      await this.#end(pack(error));
    }
  }

  /** The queue ends the thread at this word, and output that is not yet printed would end with it. */
  async #end(error?: Packed): Promise<void> {
    await platform.printing();
    this.post(error ? { is: 'done', error } : { is: 'done' });
  }

  /** Has the queue keep the process alive until the output is printed. Returns whether it has just asked. */
  #notePrinting(): boolean {
    if (this.#printing) return false;
    this.#printing = platform.printing()?.then(() => {
      this.#printing = undefined;
      if (!this.#notePrinting()) this.post({ is: 'printing', on: false });
    });
    if (this.#printing) this.post({ is: 'printing', on: true });
    return !!this.#printing;
  }

  async #run({ serial: first, json, head, attempt = 1, carrier }: Start): Promise<void> {
    const handle = this.#handle;
    const messages: unknown[] = JSON.parse(json);
    if (head) messages[0] = head[0];
    // A part of a batch that could not be posted has an earlier serial.
    for (const [serial, message] of this.#parts)
      if (serial > first) messages[serial - first] = message;
    this.#parts.clear();
    if (this.board?.arrive() === false) return;
    const board = messages.length > 1 ? this.board : undefined;
    const started = performance.now();
    board?.startBatch();
    let index = 0;
    for (let goOn = true; goOn; index++) {
      const run = new ThreadRun(first + index, attempt, this);
      let outcome: unknown;
      let failed = false;
      try {
        const message = messages[index];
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
      // The claim comes first, so that whoever sees this answer knows the fate of the next message.
      goOn = index + 1 < messages.length && !!board?.claim(run.serial + 1);
      const took = board ? undefined : performance.now() - started;
      this.#answer(run, failed, outcome, took, board, index);
    }
    if (board)
      this.post({
        is: 'batch-end',
        serial: first,
        count: index,
        took: performance.now() - started,
      });
  }

  #answer(
    run: ThreadRun,
    failed: boolean,
    outcome: unknown,
    took: number | undefined,
    board: Board | undefined,
    index: number,
  ): void {
    const { serial, moved } = run;
    // The answer must not overtake that news.
    const byPort = this.#notePrinting() || moved;
    let error = outcome;
    if (!failed) {
      try {
        // Alone or in a batch, a result takes the same form.
        const needsText = !moved && outcome !== undefined && typeof outcome !== 'number';
        const json = needsText && isJsonTree(outcome) ? JSON.stringify(outcome) : undefined;
        if (!byPort && board?.write(index, outcome, json)) return;
        const result = json === undefined ? { result: outcome } : { json };
        return this.post({ is: 'answer', serial, ...result, took }, moved);
      } catch (cannotClone) {
        error = cannotClone;
      }
    }
    const obeyed = run.explains(error);
    this.post({ is: 'answer', serial, error: pack(error), obeyed, took });
  }
}
