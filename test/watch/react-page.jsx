import { memo, StrictMode, useEffect, useSyncExternalStore } from 'react';
import { flushSync } from 'react-dom';
import { createRoot } from 'react-dom/client';
import { createQueue } from 'typed-task-queue';
import { watch } from 'typed-task-queue/watch';
import { useWatch } from 'use-watch';

const queue = createQueue(() => {}, { workers: 0 });
const store = watch(queue, { limit: 3 });
const seen = { mounts: 0, observers: 0, sizes: [], rows: [] };

const counted = {
  stats: () => queue.stats(),
  observe(listener) {
    const stop = queue.observe(listener);
    seen.observers++;
    return () => {
      seen.observers--;
      stop();
    };
  },
};

const Row = memo(function Row({ item }) {
  seen.rows.push(item.message);
  return <li>{`${item.message} ${item.state}`}</li>;
});

function List({ snapshot }) {
  useEffect(() => void seen.mounts++, []);
  useEffect(() => void seen.sizes.push(snapshot?.stats.waiting), [snapshot]);
  return snapshot?.items.map((item) => <Row key={item.id} item={item} />);
}

const components = {
  Shared: () => <List snapshot={useSyncExternalStore(store.subscribe, store.getSnapshot)} />,
  Own: () => <List snapshot={useWatch(counted)} />,
};

const root = createRoot(document.body.appendChild(document.createElement('ul')));

function show(name) {
  const Component = components[name];
  flushSync(() => root.render(<StrictMode>{Component && <Component />}</StrictMode>));
}

Object.assign(globalThis, { queue, seen, show });
