/** The peers that several rows share. Each is loaded only in its own process. */
import type { Setup } from './contest.js';

export function pQueue<M>(handle: (message: M) => unknown, concurrency: number): Setup<M> {
  return async (messages) => {
    const { default: PQueue } = await import('p-queue');
    const queue = new PQueue({ concurrency });
    return () => {
      for (const message of messages) queue.add(() => handle(message));
      return queue.onIdle();
    };
  };
}

export function fastqPromises<M>(handle: (message: M) => unknown, workers: number): Setup<M> {
  return async (messages) => {
    const { default: fastq } = await import('fastq');
    const queue = fastq.promise(async (message: M) => handle(message), workers);
    return () => {
      for (const message of messages) queue.push(message);
      return queue.drained();
    };
  };
}

export function fastqCallbacks<M>(
  handle: (message: M) => Promise<unknown>,
  workers: number,
): Setup<M> {
  return async (messages) => {
    const { default: fastq } = await import('fastq');
    const queue = fastq((message: M, done: (error: null) => void) => {
      handle(message).then(() => done(null), done);
    }, workers);
    return () =>
      new Promise<void>((resolve) => {
        queue.drain = resolve;
        for (const message of messages) queue.push(message);
      });
  };
}

/** Offers without an effect for each message, and takes in batches: Effect's fastest way. */
export function effectBurst<M>(handle: (message: M) => unknown): Setup<M> {
  return async (messages) => {
    const { Effect, Queue } = await import('effect');
    const queue = Effect.runSync(Queue.unbounded<M>());
    const consume = Effect.map(Queue.takeAll(queue), (batch) => {
      for (const message of batch) handle(message);
    });
    return () => {
      for (const message of messages) Queue.offerUnsafe(queue, message);
      return Effect.runPromise(consume);
    };
  };
}
