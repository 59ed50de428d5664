import { notAWorker, offeredPort, offerPort, type Platform } from './platform.js';

/** The web has no event for a worker that has ended, so one that closes itself says so first. */
const CLOSED = 'typed-task-queue:closed';

export const platform: Platform = {
  cores: () => navigator.hardwareConcurrency || 1,

  spawn(source, _, events) {
    const worker = typeof source === 'function' ? source() : new Worker(source, { type: 'module' });
    if (!(worker instanceof Worker)) throw notAWorker();
    let ended = false;
    const end = (cause?: unknown): void => {
      if (ended) return;
      ended = true;
      worker.terminate();
      // A later task, so that answers which are already on their way arrive first.
      setTimeout(() => events.exited(cause));
    };
    worker.addEventListener('message', ({ data }) => {
      if (data === CLOSED) end();
      const port = offeredPort(data);
      if (port) events.connected(port);
    });
    // As in Node, an uncaught error ends the thread. A file that cannot be fetched gives no text.
    worker.addEventListener('error', (event) => {
      event.preventDefault();
      const where = typeof source === 'function' ? 'The worker file' : String(source);
      end(
        new Error(event.message ?? `${where} could not be loaded. Check its URL and its imports.`),
      );
    });
    return { hold() {}, terminate: end };
  },

  load: async (source) =>
    import(/* @vite-ignore */ /* webpackIgnore: true */ new URL(source, location.href).href),

  connectToParent() {
    if (!('DedicatedWorkerGlobalScope' in globalThis)) return undefined;
    const close = self.close.bind(self);
    self.close = () => {
      self.postMessage(CLOSED);
      close();
    };
    return offerPort((message, transfer) => self.postMessage(message, { transfer }));
  },
};
