import type { Entry } from '../core/entry.js';
import type { TracedQueue } from '../plugins/telemetry.js';

/** A host name, an IP address or the path of a Unix socket, which has no port. */
export interface Server {
  readonly address: string;
  readonly port?: number;
}

/** What telemetry can also read of a queue whose messages are kept on a server. */
export interface RemoteQueue<Message> extends TracedQueue<Message> {
  readonly server?: Server | undefined;
  /** The id under which the server keeps the message. */
  idOf?(entry: Entry<Message>): string | undefined;
}
