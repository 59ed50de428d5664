import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import {
  type MessagePort as NodePort,
  parentPort,
  receiveMessageOnPort,
  Worker,
} from 'node:worker_threads';
import { notAWorker, offeredPort, offerPort, type Platform } from './platform.js';

function toUrl(source: string | URL): URL {
  return typeof source === 'string' && !/^(file|data):/.test(source)
    ? pathToFileURL(source)
    : new URL(source);
}

// The casts are between Node's type for a port and the web's, which are one class at run time.
export const platform: Platform = {
  cores: availableParallelism,

  spawn(source, { resourceLimits = {} }, events) {
    const worker =
      typeof source === 'function' ? source() : new Worker(toUrl(source), { resourceLimits });
    if (!(worker instanceof Worker)) throw notAWorker();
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
      // `exit` can overtake the thread's last answers.
      while (port) {
        const received = receiveMessageOnPort(port as unknown as NodePort);
        if (!received) break;
        port.onmessage?.({ data: received.message } as MessageEvent);
      }
      events.exited(cause, exitCode);
    });
    return {
      hold: (on) => (on ? worker.ref() : worker.unref()),
      terminate: () => void worker.terminate(),
    };
  },

  load: async (source) => import(toUrl(source).href),

  connectToParent() {
    const parent = parentPort;
    if (!parent) return undefined;
    return offerPort((message, ports) => parent.postMessage(message, ports as never));
  },
};
