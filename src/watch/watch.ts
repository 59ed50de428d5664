import { check, checkCount, checkFunction, checkOptions } from '../common/check.js';
import { nextTurn } from '../common/event-loop.js';
import { guard, reporter } from '../common/failures.js';
import type { QueueStats } from '../types/events.js';
import { MessageStates } from './message-states.js';
import type { Snapshot, Store, Watchable } from './types.js';

interface ReportsStats {
  '~onStatsChange'?(callback: () => void): () => void;
}

function same(a: QueueStats, b: QueueStats): boolean {
  return (Object.keys(a) as (keyof QueueStats)[]).every((name) => a[name] === b[name]);
}

/**
 * Returns a store that lists a queue's waiting, running and finished messages, for a user
 * interface. It continues after `close` and `abort`, until you call `stop`.
 *
 * @param options `limit` is the most waiting messages that a snapshot lists, and also the most
 *   finished ones. Default: 100.
 *
 * @example
 * ```ts
 * const store = watch(createQueue({ ping: () => 'pong' }));
 * store.subscribe(({ stats }) => console.log(stats.waiting));
 * ```
 */
export function watch<Message>(
  queue: Watchable<Message>,
  options: { limit?: number | undefined } = {},
): Store<Message> {
  // A `RedisQueue` has `observe` too, but its `size` is a method.
  const isLocal = !!queue?.observe && typeof (queue as { size?: unknown }).size !== 'function';
  check(isLocal && queue.stats, 'queue', queue, 'a TaskQueue or a ThreadQueue');
  checkOptions(options, ['limit']);
  const { limit = 100 } = options;
  const states = new MessageStates<Message>(
    checkCount('limit', limit, 0),
    queue.discriminant ?? 'type',
  );
  const subscribers = new Set<{ listener: (snapshot: Snapshot<Message>) => void; seen: unknown }>();
  let snapshot: Snapshot<Message> | undefined;
  let scheduled = false;
  let stopped = false;

  function getSnapshot(): Snapshot<Message> {
    if (snapshot && stopped) return snapshot;
    // Some counts change with no event: a blocked push, a suspended handler, `resetStats`.
    const stats = queue.stats();
    if (!snapshot || !same(snapshot.stats, stats))
      snapshot = { stats, types: states.types(), items: states.items() };
    return snapshot;
  }

  function notify(): void {
    scheduled = false;
    const now = getSnapshot();
    for (const subscriber of subscribers) {
      if (subscriber.seen === now) continue;
      subscriber.seen = now;
      guard(() => subscriber.listener(now), now, undefined, reporter());
    }
  }

  function scheduleNotify(): void {
    if (scheduled || subscribers.size === 0) return;
    // Not a microtask: React renders at each notification, and a burst spans many microtasks.
    scheduled = true;
    nextTurn(notify);
  }

  const stopObserving = queue.observe((event) => {
    states.apply(event);
    snapshot = undefined;
    scheduleNotify();
  });
  // A user's own `Watchable` has no such method.
  const stopWatchingStats = (queue as ReportsStats)['~onStatsChange']?.(scheduleNotify);

  return {
    getSnapshot,
    subscribe(listener) {
      const seen = getSnapshot();
      const subscriber = { listener: checkFunction('listener', listener), seen };
      listener(seen);
      if (!stopped) subscribers.add(subscriber);
      return () => void subscribers.delete(subscriber);
    },
    stop() {
      if (stopped) return;
      getSnapshot();
      stopped = true;
      stopObserving();
      stopWatchingStats?.();
      notify();
      subscribers.clear();
    },
  };
}
