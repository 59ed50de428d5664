import { expect, it } from 'vitest';
import { ownRedis } from '../redis/support.js';
import { describeWith } from '../support/programs.js';
import { range } from '../support/tools.js';

describeWith('redis-server', 'a consumer with waitForHandler', () => {
  it('runs a message behind thousands that it puts back', { timeout: 200_000 }, async () => {
    const { open } = await ownRedis();
    const producer = open({ priority: ({ type }) => (type === 'new' ? 1 : 0) });
    await producer.pushAll(range(4000).map(() => ({ type: 'new' })));
    const result = producer.submit({ type: 'old' }, { timeout: 180_000 });
    open({ handlers: { old: () => 'ran' }, waitForHandler: 3_600_000 });
    expect(await result).toBe('ran');
  });
});
