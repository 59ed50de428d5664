/**
 * An expression for a page. It resolves when every `BroadcastChannel` that the page has opened is
 * connected. Chromium connects them asynchronously, in the order in which they were opened.
 */
export const CHANNELS_CONNECTED = `new Promise((resolve) => {
  const name = crypto.randomUUID();
  new BroadcastChannel(name).onmessage = () => resolve();
  new BroadcastChannel(name).postMessage('');
})`;
