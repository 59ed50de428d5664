import { CHANNELS_CONNECTED } from '../../test/support/broadcast-channel.js';
import type { Amendment } from './types.js';

const reason =
  'Chromium connects a new BroadcastChannel asynchronously, and drops what is posted before then.';

export const browserAmendments: Amendment[] = [
  {
    file: 'test/threads/web.test.ts',
    from: "const channel = new BroadcastChannel('spin');",
    to: `const channel = new BroadcastChannel('spin'); await ${CHANNELS_CONNECTED};`,
    reason,
  },
  {
    file: 'test/bus/web.test.ts',
    from: 'return [first, second];',
    to: `for (const tab of [first, second]) await tab.evaluate(() => ${CHANNELS_CONNECTED});
    return [first, second];`,
    reason,
  },
];
