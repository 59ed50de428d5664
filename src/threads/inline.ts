import { platform } from '#platform';
import { type Host, type HostEvents, holdPort } from './platform/platform.js';
import { inlineLoads, SERVE_ON } from './protocol.js';

interface Module {
  default?: Module;
  [SERVE_ON]?: (port: MessagePort) => void;
}

/** A stand-in for a thread. It has a real port, so messages are cloned just as they would be. */
export function spawnInline(source: string | URL, events: HostEvents): Host {
  const { port1, port2 } = new MessageChannel();
  let ended = false;
  const end = (cause?: unknown): void => {
    if (ended) return;
    ended = true;
    port2.close();
    queueMicrotask(() => events.exited(cause));
  };
  inlineLoads.count++;
  platform
    .load(source)
    .finally(() => inlineLoads.count--)
    .then((loaded) => {
      // A CommonJS file that was compiled from `export default` has two layers of it.
      const exported = (loaded as Module).default;
      const serveOn = exported?.[SERVE_ON] ?? exported?.default?.[SERVE_ON];
      if (!serveOn) throw new TypeError(`${source} must export default serve(…) to run inline.`);
      if (ended) return;
      serveOn(port2);
      holdPort(port2, false);
      events.connected(port1);
    })
    .catch(end);
  return { hold: (on) => holdPort(port1, on), terminate: end };
}
