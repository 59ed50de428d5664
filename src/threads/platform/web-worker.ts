/**
 * Both ends of a Web Worker. Browsers have only this kind of thread. Bun and Deno also have Node's.
 */
import {
  offeredPort,
  offerPort,
  setKeepAlive,
  type ThreadHandle,
  type ThreadHandleEvents,
} from './platform.js';

/** Browsers have no exit event, so a worker that calls `self.close()` posts this first. */
const CLOSED = 'typed-task-queue:closed';

export function isWebWorker(worker: unknown): worker is Worker {
  return typeof Worker === 'function' && worker instanceof Worker;
}

/** Wraps a Web Worker in a `ThreadHandle`. `name` identifies the worker file in errors. */
export function adoptWebWorker(
  worker: Worker,
  name: string,
  events: ThreadHandleEvents,
): ThreadHandle {
  let ended = false;
  const end = (cause?: unknown): void => {
    if (ended) return;
    ended = true;
    worker.terminate();
    // Wait for a later task, so that answers that were already posted arrive first.
    setTimeout(() => events.exited(cause));
  };
  worker.addEventListener('message', ({ data }) => {
    if (data === CLOSED) end();
    const port = offeredPort(data);
    if (port) events.connected(port);
  });
  // Only Bun has this event.
  worker.addEventListener('close', () => end());
  // As in Node, an uncaught error ends the thread. If the file cannot be fetched, the event has no
  // message.
  worker.addEventListener('error', (event) => {
    event.preventDefault();
    end(new Error(event.message ?? `${name} could not be loaded. Check its URL and its imports.`));
  });
  return { keepAlive: (on) => setKeepAlive(worker, on), terminate: end };
}

export function connectFromWebWorker(): MessagePort | undefined {
  if (!('DedicatedWorkerGlobalScope' in globalThis)) return undefined;
  const close = self.close.bind(self);
  self.close = () => {
    self.postMessage(CLOSED);
    close();
  };
  return offerPort((message, transfer) => self.postMessage(message, { transfer }));
}
