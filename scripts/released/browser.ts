import type { Amendment } from './types.js';

const reason =
  'Chromium connects a new BroadcastChannel asynchronously, and drops what is posted before then.';

/** Code for a page. It resolves when every channel that the page has opened is connected. */
const connected = `new Promise((resolve) => {
  const name = crypto.randomUUID();
  new BroadcastChannel(name).onmessage = () => resolve();
  new BroadcastChannel(name).postMessage('');
})`;

export const channelsAreConnected: Amendment[] = [
  {
    file: 'test/threads/web.test.ts',
    from: "const channel = new BroadcastChannel('spin');",
    to: `const channel = new BroadcastChannel('spin'); await ${connected};`,
    reason,
  },
  {
    file: 'test/bus/web.test.ts',
    from: 'return [first, second];',
    to: `for (const tab of [first, second]) await tab.evaluate(() => ${connected});
    return [first, second];`,
    reason,
  },
];
