/** Timers that judge a thread. A busy calling thread must not make another one look late. */
import { nextTurn } from '../common/event-loop.js';
import { after } from '../common/timer.js';

const TICK_MS = 1000;

/**
 * Like `after`, but first delivers the messages that have already arrived. Timers run before port
 * events, so that takes two turns of the event loop.
 */
export function afterReading(ms: number, fire: () => void): () => void {
  let isCancelled = false;
  const stopTimer = after(ms, () => nextTurn(() => nextTurn(() => isCancelled || fire())));
  return () => {
    isCancelled = true;
    stopTimer();
  };
}

/**
 * Like `afterReading`, but a period in which this thread is blocked counts as one tick at most. It is
 * for steps that need this thread's help: a page loads a worker's file, and Node prints its output.
 */
export function afterResponsiveTime(ms: number, fire: () => void): () => void {
  let stopTimer: () => void;
  const arm = (left: number): void => {
    const tick = (): void => (left > TICK_MS ? arm(left - TICK_MS) : fire());
    stopTimer = afterReading(Math.min(left, TICK_MS), tick);
  };
  arm(ms);
  return () => stopTimer();
}
