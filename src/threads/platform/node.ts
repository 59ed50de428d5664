import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import {
  isMainThread,
  type MessagePort as NodePort,
  parentPort,
  receiveMessageOnPort,
  Worker,
} from 'node:worker_threads';
import {
  notAWorker,
  offeredPort,
  offerPort,
  type Platform,
  type SpawnOptions,
} from './platform.js';
import { adoptWebWorker, connectFromWebWorker, isWebWorker } from './web-worker.js';

function toUrl(source: string | URL): URL {
  return typeof source === 'string' && !/^(file|data):/.test(source)
    ? pathToFileURL(source)
    : new URL(source);
}

function start(url: URL, { resourceLimits = {} }: SpawnOptions): Worker {
  // A thread inherits `--input-type`, which forbids a file as the entry point but allows an import.
  const hasInputType = /--input-type/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);
  if (!hasInputType) return new Worker(url, { resourceLimits });
  return new Worker(`import(${JSON.stringify(url.href)})`, { resourceLimits, eval: true });
}

/** Delivers the messages that are queued on a port now, as the port itself would later. */
function deliverPending(port: MessagePort): void {
  for (;;) {
    let received: { message: unknown } | undefined;
    try {
      received = receiveMessageOnPort(port as unknown as NodePort);
    } catch (error) {
      // The unreadable message has been removed from the port, so the loop advances.
      port.onmessageerror?.({ data: error } as MessageEvent);
      continue;
    }
    if (!received) return;
    port.onmessage?.({ data: received.message } as MessageEvent);
  }
}

// The casts convert between Node's and the DOM's `MessagePort` types, which are one class at run
// time.
export const platform: Platform = {
  cores: availableParallelism,
  resolve: toUrl,

  spawn(source, options, events) {
    const worker = typeof source === 'function' ? source() : start(toUrl(source), options);
    if (!(worker instanceof Worker)) {
      if (!isWebWorker(worker)) throw notAWorker();
      return adoptWebWorker(worker, options.name, events);
    }
    let port: MessagePort | undefined;
    let cause: unknown;
    worker.on('message', (message) => {
      const offered = offeredPort(message);
      port ??= offered;
      if (offered) events.connected(offered);
    });
    worker.on('error', (error) => {
      cause = error;
    });
    worker.on('exit', (exitCode) => {
      // `exit` can fire before the thread's last answers have been delivered.
      if (port) deliverPending(port);
      events.exited(cause, exitCode);
    });
    return {
      keepAlive: (on) => (on ? worker.ref() : worker.unref()),
      terminate: () => void worker.terminate(),
      orderlyExit: {
        // `readableFlowing` is `null` for a stream that has no reader. Bun has no such streams.
        isOutputPaused: () =>
          [worker.stdout, worker.stderr].some((stream) => stream?.readableFlowing === false),
      },
    };
  },

  load: async (source) => import(/* @vite-ignore */ /* webpackIgnore: true */ toUrl(source).href),

  channel: () => new MessageChannel(),
  clone: (value) => structuredClone(value),

  // A thread's output is printed by the main thread, which requests one chunk at a time.
  printing() {
    const { stdout, stderr } = process;
    if (isMainThread || stdout.writableLength + stderr.writableLength === 0) return undefined;
    return Promise.all(
      [stdout, stderr].map((stream) => new Promise((done) => stream.write('', done))),
    );
  },

  exit: () => process.exit(0),

  connectToParent() {
    const parent = parentPort;
    if (!parent) return connectFromWebWorker();
    return offerPort((message, ports) => parent.postMessage(message, ports as never));
  },
};
