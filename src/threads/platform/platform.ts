/** A running thread, on any runtime. */
export interface ThreadHandle {
  /** Sets whether the thread keeps the process alive. */
  keepAlive(on: boolean): void;
  /** Terminates the thread. The `exited` event follows. */
  terminate(): void;
  /** Only a Node thread has this. It must be asked to exit, or its `exit` listeners do not run. */
  orderlyExit?: {
    /** Whether the thread's output has a reader that has paused it, such as a full pipe. */
    isOutputPaused(): boolean;
  };
}

export interface ThreadHandleEvents {
  /** The worker file has called `serve`, and listens on the other end of this port. */
  connected(port: MessagePort): void;
  /** The thread has exited, and everything that it posted has been delivered. Called once. */
  exited(cause: unknown, exitCode?: number): void;
}

export interface SpawnOptions {
  /** Identifies the worker file in errors. */
  name: string;
  resourceLimits?: object | undefined;
}

/** The operations that differ between Node and the web. */
export interface Platform {
  cores(): number;
  /** The absolute URL of a worker file, which a later change of directory or page URL cannot affect. */
  resolve(file: string | URL, inline: boolean): URL;
  /** Starts a thread from a URL or a path, or from a function that creates a `Worker`. */
  spawn(
    source: string | URL | (() => unknown),
    options: SpawnOptions,
    events: ThreadHandleEvents,
  ): ThreadHandle;
  /** Imports a worker file on this thread. */
  load(source: string | URL): Promise<unknown>;
  /** `new MessageChannel()` and `structuredClone`. Jest's jsdom has neither as a global. */
  channel(): MessageChannel;
  clone<Value>(value: Value): Value;
  /**
   * In a thread with unprinted output, returns a promise that resolves when it has been printed.
   */
  printing(): Promise<unknown> | undefined;
  /** In a thread, ends it. Node first runs its `exit` listeners. */
  exit(): void;
  /** In a thread, sends one port of a new channel to the parent and returns the other. */
  connectToParent(): MessagePort | undefined;
}

/**
 * Marks the message that carries the port. It is sent on the thread's built-in channel, which users
 * may also use.
 */
export const PORT = 'typed-task-queue:port';

export function offerPort(post: (message: unknown, transfer: MessagePort[]) => void): MessagePort {
  const { port1, port2 } = new MessageChannel();
  post({ [PORT]: port2 }, [port2]);
  return port1;
}

export function offeredPort(message: unknown): MessagePort | undefined {
  return (message as Record<string, MessagePort | undefined> | undefined)?.[PORT];
}

/** Sets whether a port or a worker keeps the process alive. Does nothing in a browser. */
export function setKeepAlive(port: object | undefined, on: boolean): void {
  (port as { ref?(): void; unref?(): void } | undefined)?.[on ? 'ref' : 'unref']?.();
}

export function notAWorker(): TypeError {
  return new TypeError('The function given to ThreadQueue must return a new Worker.');
}
