import { platform } from '#platform';
import { setKeepAlive, type ThreadHandle, type ThreadHandleEvents } from './platform/platform.js';
import { SERVE_ON } from './protocol.js';

/** What `serve` returns. */
export interface Served {
  [SERVE_ON]: (port: MessagePort) => void;
}

interface Module extends Partial<Served> {
  default?: Module;
}

export function isServed(value: unknown): value is Served {
  return SERVE_ON in Object(value);
}

/**
 * The worker files that are being imported to run inline, and the exports of those that have
 * loaded.
 */
const loading = new Set<Promise<unknown>>();
const loadedInline = new WeakSet<Served>();

/**
 * Calls `callback` unless `served` is the export of a file that this thread imports to run inline.
 * Such a file must not connect to this thread's parent.
 */
export function unlessInline(served: Served, callback: () => void): void {
  if (loading.size === 0) return callback();
  Promise.allSettled(loading).then(() => loadedInline.has(served) || callback());
}

async function load(source: string | URL): Promise<Served> {
  // A CommonJS file that was compiled from `export default` has two levels of `default`.
  const exported = ((await platform.load(source)) as Module).default;
  const served = [exported, exported?.default].find(isServed);
  if (!served) throw new TypeError(`${source} must export default serve(…) to run inline.`);
  loadedInline.add(served);
  return served;
}

/** Runs a worker file on the calling thread. It uses a real port, so messages are still cloned. */
export function spawnInline(
  source: string | URL | Served,
  events: ThreadHandleEvents,
): ThreadHandle {
  const { port1, port2 } = platform.channel();
  let ended = false;
  const end = (cause?: unknown): void => {
    if (ended) return;
    ended = true;
    port2.close();
    Promise.resolve().then(() => events.exited(cause));
  };
  const loaded = isServed(source) ? Promise.resolve(source) : load(source);
  loading.add(loaded);
  loaded
    .finally(() => loading.delete(loaded))
    .then((served) => {
      if (ended) return;
      served[SERVE_ON](port2);
      setKeepAlive(port2, false);
      events.connected(port1);
    })
    .catch(end);
  return { keepAlive: (on) => setKeepAlive(port1, on), terminate: end };
}
