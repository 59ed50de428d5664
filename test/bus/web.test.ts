import { join } from 'node:path';
import { build, preview } from 'vite';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { CHANNELS_CONNECTED } from '../support/broadcast-channel.js';
import { describeInChromium } from '../support/browser.js';
import { root } from '../support/tools.js';

const config = {
  root: join(root, 'test/bus/web'),
  configFile: false,
  logLevel: 'error',
  build: { outDir: join(root, '.cache/bus-web'), emptyOutDir: true },
};

describeInChromium('a bridge in a page', (open) => {
  beforeAll(() => build(config).then(() => {}));

  async function visit() {
    const server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } });
    onTestFinished(() => server.close());
    return (await open(server.resolvedUrls.local[0])).page;
  }

  /** The second is opened by the first, since only tabs of one profile share a channel. */
  async function twoTabs() {
    const first = await visit();
    const [second] = await Promise.all([
      first.context().waitForEvent('page'),
      first.evaluate(() => window.open(location.href, '_blank', 'noopener')),
    ]);
    await second.waitForFunction(() => window.bus, undefined, { polling: 10 });
    for (const tab of [first, second]) await tab.evaluate(CHANNELS_CONNECTED);
    return [first, second];
  }

  const emit = (tab, type) => tab.evaluate((type) => window.bus.emit({ type }), type);
  const hears = (tab, type) =>
    tab.waitForFunction((type) => window.heard.includes(type), type, { polling: 10 });
  const stateOf = (tab) => tab.evaluate(() => ({ heard: window.heard, errors: window.errors }));

  it('joins two tabs with no echo, and reports a value that cannot be cloned', async () => {
    const [first, second] = await twoTabs();
    await first.evaluate(() => window.bus.emit({ type: 'local', node: document.body }));
    await emit(first, 'ping');
    await hears(second, 'ping');
    await emit(second, 'pong');
    await hears(first, 'pong');
    await emit(first, 'end');
    await hears(second, 'end');
    expect(await stateOf(first)).toEqual({
      heard: ['local', 'ping', 'pong', 'end'],
      errors: [['DataCloneError', 'local']],
    });
    expect(await stateOf(second)).toEqual({ heard: ['ping', 'pong', 'end'], errors: [] });
  });

  it.each(['open', 'closed'])(
    'carries a message of 0.2.0 once over two bridges, of which the older is %s',
    async (state) => {
      const page = await visit();
      const types = await page.evaluate(async (state) => {
        const { bridge, EventBus } = window;
        const [bus, types] = [new EventBus({ onError() {} }), []];
        const [older, newer, remote] = [0, 1, 2].map(() => new BroadcastChannel('twice'));
        bus.on('old', ({ type }) => types.push(type));
        bridge(bus, older);
        bridge(bus, newer);
        if (state === 'closed') older.close();
        for (const type of ['old', 'end'])
          remote.postMessage({ 'typed-task-queue:bus': true, message: { type } });
        await bus.waitFor('end');
        return types;
      }, state);
      expect(types).toEqual(['old']);
    },
  );

  it('joins a Web Worker, and a MessagePort that nobody has started', async () => {
    const page = await visit();
    const answer = await page.evaluate(() => {
      const { bridge, bus, EventBus, spawn } = window;
      const [far, { port1, port2 }] = [new EventBus(), new MessageChannel()];
      bridge(bus, spawn());
      bridge(bus, port1);
      bridge(far, port2);
      far.emit({ type: 'ask', n: 21 });
      return far.waitFor('answer');
    });
    expect(answer).toEqual({ type: 'answer', n: 42 });
  });

  it('refuses a window as a port', async () => {
    const page = await visit();
    await expect(page.evaluate(() => window.bridge(window.bus, window))).rejects.toThrow(
      'port must be a BroadcastChannel, a MessagePort or a Worker',
    );
  });
});
