import { notAWorker, type Platform } from './platform.js';
import { adoptWebWorker, connectFromWebWorker, isWebWorker } from './web-worker.js';

/**
 * Jest's jsdom environment loads this file although it runs in Node, and hides some of Node's
 * globals.
 */
function nodeThreads(): typeof import('node:worker_threads') {
  const threads = globalThis.process?.getBuiltinModule?.('node:worker_threads');
  if (!threads) throw new TypeError('There is no MessageChannel here. Use Node 20.16 or later.');
  return threads;
}

export const platform: Platform = {
  cores: () => navigator.hardwareConcurrency || 1,

  // `new Worker` resolves a relative URL against the page's `<base>`, if it has one.
  resolve: (file, inline) =>
    new URL(file, (!inline && globalThis.document?.baseURI) || location.href),

  spawn(source, { name }, events) {
    const worker = typeof source === 'function' ? source() : new Worker(source, { type: 'module' });
    if (!isWebWorker(worker)) throw notAWorker();
    return adoptWebWorker(worker, name, events);
  },

  load: async (source) =>
    import(/* @vite-ignore */ /* webpackIgnore: true */ new URL(source, location.href).href),

  channel: () => new (globalThis.MessageChannel ?? nodeThreads().MessageChannel)(),

  clone(value) {
    if (typeof structuredClone === 'function') {
      const copy = structuredClone(value);
      // Chromium returns `null` for a value that it can serialize but not deserialize.
      if (copy === null && value !== null) throw new RangeError('It is nested too deep.');
      return copy;
    }
    const { MessageChannel, receiveMessageOnPort } = nodeThreads();
    const { port1, port2 } = new MessageChannel();
    try {
      port1.postMessage(value);
      return receiveMessageOnPort(port2)?.message;
    } finally {
      port1.close();
    }
  },

  printing: () => undefined,
  exit: () => self.close(),
  connectToParent: connectFromWebWorker,
};
