/** The length of a time slice. A busy loop yields after every two. */
const SLICE_MS = 2;
/** The most messages between two reads of the clock. A read costs more than a quick message. */
const MAX_STRIDE = 32;

/** Captured at load, so that fake timers that a test installs later do not count or delay it. */
const soonAtLoad: (callback: () => void) => unknown = /* @__PURE__ */ (() =>
  globalThis.setImmediate ?? setTimeout)();

/** Jest's and Vitest's fake timers add a `clock` property to whatever they replace. */
function isFake(global: object): boolean {
  return 'clock' in global;
}

function soon(callback: () => void): unknown {
  return (isFake(soonAtLoad) ? setTimeout : soonAtLoad)(callback);
}

/**
 * Whether this is Cloudflare's workerd. There a promise or a timer cannot outlive the request that
 * created it, and the clock does not advance while code runs.
 */
function isWorkerd(): boolean {
  return 'WebSocketPair' in globalThis;
}

/**
 * Returns a function that schedules `callback` in a microtask, in the async context of this call.
 *
 * A promise reaction runs in the context in which it was registered. The first reaction is
 * registered here, and each later one by the one before. So the context of the code that calls the
 * returned function is never used.
 */
export function detached(callback: () => void): () => unknown {
  let start: () => void;
  const arm = (): unknown =>
    new Promise<void>((resolve) => (start = resolve)).then(() => {
      arm();
      callback();
    });
  // On workerd a promise cannot outlive its request, so none can be created in advance.
  if (isWorkerd()) return () => Promise.resolve().then(callback);
  arm();
  return () => start();
}

/**
 * Calls back in a later turn of the event loop. Fake timers do not replace `MessageChannel`. It also
 * comes before any `setImmediate`, so a caller who waits with one still finds short work done.
 */
export function nextTurn(callback: () => void): void {
  if (typeof MessageChannel !== 'function') return void soon(callback);
  // A new channel each time: Node reads a busy port up to 1,000 times before it runs any timer.
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    callback();
  };
  port2.postMessage(0);
}

/**
 * Decides when a loop must yield to the event loop.
 *
 * The clock does not show whether the event loop ran between two reads. So a slice schedules a
 * callback as a probe. If the probe has not run after two slices, nothing else has. One slice would
 * not be enough: a single pause, such as a garbage collection, would split a short run of messages.
 */
export class TimeSlice {
  /** How many messages may start before the clock is read again. */
  left = 0;
  #stride = 1;
  #lastRead = 0;
  #sliceStart = 0;
  /** How many slices have begun since the event loop last ran. */
  #slices = 0;

  /** Call before each message. If it returns `true`, yield with `nextTurn`. */
  spent(): boolean {
    return this.left-- <= 0 && this.#readClock();
  }

  #readClock(): boolean {
    const now = performance.now();
    this.#stride = now - this.#lastRead < 0.2 ? Math.min(this.#stride * 2, MAX_STRIDE) : 1;
    this.left = this.#stride - 1;
    this.#lastRead = now;
    // Fake timers can set the clock back.
    if (Math.abs(now - this.#sliceStart) < SLICE_MS) return false;
    this.#sliceStart = now;
    // These clocks move only between turns, so they cannot show how long a loop has run.
    if (isFake(performance) || isWorkerd()) return false;
    if (++this.#slices === 1) this.#probe();
    if (this.#slices <= 2) return false;
    // The next read, after the yield, begins a slice.
    this.#slices = 0;
    this.#sliceStart = -Infinity;
    return true;
  }

  #probe(): void {
    const probe = soon(() => {
      this.#slices = 0;
    });
    (probe as { unref?(): void }).unref?.();
  }
}
