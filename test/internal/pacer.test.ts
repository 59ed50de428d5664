import { expect, it } from 'vitest';
import { Pacer } from '../../src/core/pacer.js';

it('a refused push still rejects while the event loop is overdue for a turn', async () => {
  const pacer = new Pacer();
  const error = new Error('refused');
  pacer.yieldToEventLoop();
  await expect(pacer.pace(Promise.reject(error))).rejects.toBe(error);
});
