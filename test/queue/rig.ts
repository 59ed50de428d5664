import { onTestFinished, vi } from 'vitest';
import { ManualClock, TaskQueue } from '../../src/index.js';
import { gate, turn } from '../support/tools.js';

/** A queue on a manual clock, with what reaches `onError` kept in `errors`. */
export function rig(handlers, options) {
  // No time slice runs out, so one `turn` lets everything start, however loaded the machine.
  const now = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => now.mockRestore());
  const clock = new ManualClock();
  const errors = [];
  const onError = (error, message) => errors.push([error, message]);
  const queue = new TaskQueue(handlers, { clock, onError, ...options });
  async function pass(ms) {
    await turn();
    clock.advance(ms);
    await turn();
  }
  return { queue, clock, errors, pass };
}

/** A handler that runs until the test ends it. Messages are told apart by `name`. */
export function holder() {
  const started = [];
  const runs = new Map();
  function handle({ name }, context) {
    started.push(name);
    runs.set(name, { ...gate(), context });
    return runs.get(name).promise;
  }
  async function end(name, error) {
    await turn();
    runs.get(name)[error ? 'fail' : 'open'](error);
    await turn();
  }
  return { handle, started, runs, end };
}

export function record(queue) {
  const events = [];
  queue.observe((event) => events.push(event));
  return events;
}

export function fail(error) {
  throw error;
}

export const waitingIn = (queue) => queue.accessQueue((view) => [...view]);
