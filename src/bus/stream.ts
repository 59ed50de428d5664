import { check, checkCount, checkFunction, checkOptions } from '../common/check.js';
import { QueueFullError } from '../common/errors.js';
import { guard } from '../common/failures.js';
import { describe } from '../common/inspect.js';
import { onAbort, throwIfAborted } from '../common/signal.js';
import { checkWait } from '../common/wait.js';
import { Fifo } from '../containers/fifo.js';
import type { Selector } from '../patterns/selector.js';
import type { Emitter } from './emitter.js';
import type { MessageStream, StreamOptions } from './types.js';

const OVERFLOW_RULES = ['reject', 'drop-oldest', 'drop-incoming'];
const DONE = { done: true, value: undefined } as const;

/** Buffers the selected messages for a `for await` loop. `emit` cannot wait, so nothing blocks. */
export function openStream(
  emitter: Emitter,
  selector: Selector,
  options: StreamOptions<unknown>,
): MessageStream<unknown> {
  checkOptions(options, ['maxSize', 'overflow', 'onDrop', 'signal']);
  const { maxSize = 1024, overflow = 'reject', onDrop, signal } = options;
  const rules = `one of ${OVERFLOW_RULES.join(', ')} (emit cannot wait for room)`;
  check(OVERFLOW_RULES.includes(overflow), 'overflow', overflow, rules);
  if (onDrop !== undefined) checkFunction('onDrop', onDrop);
  checkWait({ signal });
  checkCount('maxSize', maxSize, 1);

  const unread = new Fifo();
  /** Invariant: this is empty while `unread` is not. */
  const pendingReads = new Fifo<(step: IteratorResult<unknown>) => void>();
  let isEnded = false;

  const receive = (value: unknown): void => {
    if (pendingReads.size > 0) return pendingReads.shift()?.({ done: false, value });
    if (unread.size < maxSize) return unread.push(value);
    if (overflow === 'reject') {
      const fix = 'Read it sooner, raise maxSize, or choose an overflow rule that drops.';
      throw new QueueFullError(`A stream is full, with ${maxSize} unread. ${fix}`, value);
    }
    const dropped = overflow === 'drop-oldest' ? unread.shift() : value;
    if (unread.size < maxSize) unread.push(value);
    guard((message) => onDrop?.(message), dropped, undefined, emitter.report);
  };
  /** Stops receiving. The loop can still read what is buffered. */
  const end = (): void => {
    isEnded = true;
    emitter.listeners.remove(subscription);
    removeAbortListener?.();
    while (pendingReads.size > 0) pendingReads.shift()?.(DONE);
  };
  const discardAndEnd = (): void => {
    unread.clear();
    end();
  };
  const subscription = emitter.listeners.add(selector, receive, end);
  const removeAbortListener = signal && onAbort(signal, discardAndEnd);
  emitter.replayRetained(subscription);

  const stream: AsyncIterableIterator<unknown> = {
    async next() {
      if (unread.size > 0) return { done: false, value: unread.shift() };
      const step = isEnded
        ? DONE
        : await new Promise<IteratorResult<unknown>>((resolve) => pendingReads.push(resolve));
      if (step.done) throwIfAborted(signal);
      return step;
    },
    async return() {
      discardAndEnd();
      return DONE;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
  return Object.assign(stream, {
    [Symbol.asyncDispose]: async () => discardAndEnd(),
    [Symbol.toStringTag]: 'EventBusStream',
    [Symbol.for('nodejs.util.inspect.custom')]: () =>
      describe('EventBusStream', { size: unread.size, maxSize, subscribed: !isEnded }),
  });
}
