import { isJsonTree } from './exact-json.js';
import { cloneThroughProxies } from './proxies.js';
import { checkTransferable } from './transfer.js';

/** A user's value inside a protocol message: a primitive, JSON text, or the id of an attachment. */
export type Payload = { value: unknown } | { json: string } | { attachment: number };

/** A value that was posted by itself, just before the protocol message that refers to it. */
interface Attachment {
  is: 'attachment';
  id: number;
  value: unknown;
}

/**
 * One end of the port between the queue and a thread.
 *
 * A value can be cloned by the sender and still be unreadable for the receiver, for example when
 * it is nested too deep for the receiver's stack. The whole post is then lost: Node fires
 * `messageerror`, and Chromium delivers `null`. Neither says which post it was.
 *
 * So a protocol message never contains a user's object. The object is posted first, as a numbered
 * attachment. The protocol message always arrives, and `decode` throws if its attachment did not.
 */
export class Channel<Outgoing, Incoming extends { is: string }> {
  readonly #port: MessagePort;
  readonly #attachments = new Map<number, unknown>();
  #lastAttachmentId = 0;
  /** Why the latest unreadable post failed. Only Node provides it. */
  #readError: unknown;

  constructor(port: MessagePort, receive: (message: Incoming) => void) {
    this.#port = port;
    port.onmessage = ({ data }: MessageEvent<Incoming | Attachment | null>) => {
      if (data === null) return;
      if (isAttachment(data)) this.#attachments.set(data.id, data.value);
      else receive(data);
    };
    port.onmessageerror = ({ data }) => {
      this.#readError = data ?? undefined;
    };
  }

  /** Posts a protocol message. Every user's value in it must come from `encode` or `attach`. */
  post(message: Outgoing): void {
    this.#port.postMessage(message);
  }

  /** Prepares a value for the next `post`, in its cheapest form. Throws if it cannot be cloned. */
  encode(value: unknown, transfer?: readonly object[]): Payload {
    if (transfer?.length) return this.attach(value, transfer);
    if (isCloneablePrimitive(value)) return { value };
    return isJsonTree(value) ? { json: JSON.stringify(value) } : this.attach(value, transfer);
  }

  /** Posts a value by itself, as a structured clone. Throws if it cannot be cloned. */
  attach(value: unknown, transfer?: readonly object[]): Payload {
    // The loop stays here. In a function of its own, webpack 5.114's minifier inlines it wrongly.
    for (const part of transfer ?? []) checkTransferable(part);
    const id = ++this.#lastAttachmentId;
    cloneThroughProxies(value, (cloneable) => {
      const attachment: Attachment = { is: 'attachment', id, value: cloneable };
      this.#port.postMessage(attachment, transfer as Transferable[]);
    });
    return { attachment: id };
  }

  /**
   * Returns the value of a payload, or throws a `DataCloneError` if it could not be read. Call it
   * exactly once for every payload, even an unwanted one, because this releases the attachment.
   *
   * @param description What the value is, for the error: `'The result'`.
   */
  decode(payload: Payload, description: string): unknown {
    if ('value' in payload) return payload.value;
    if ('json' in payload) return JSON.parse(payload.json);
    const value = this.#attachments.get(payload.attachment);
    if (this.#attachments.delete(payload.attachment)) return value;
    const error = new Error(
      `${description} could not be read by the receiving thread. If it is deeply nested, flatten it or send it as text.`,
      { cause: this.#readError },
    );
    error.name = 'DataCloneError';
    throw error;
  }

  /** Like `decode`, but returns the failure instead of throwing it. */
  tryDecode(payload: Payload, description: string): Decoded {
    try {
      return { failed: false, outcome: this.decode(payload, description) };
    } catch (error) {
      return { failed: true, outcome: error };
    }
  }

  /** After this, posts are ignored. */
  close(): void {
    this.#port.close();
    this.#attachments.clear();
  }
}

/** `outcome` is the value, or the error if `failed`. */
export interface Decoded {
  failed: boolean;
  outcome: unknown;
}

function isAttachment(message: { is: string }): message is Attachment {
  return message.is === 'attachment';
}

function isCloneablePrimitive(value: unknown): boolean {
  const type = typeof value;
  return value === null || (type !== 'object' && type !== 'function' && type !== 'symbol');
}
