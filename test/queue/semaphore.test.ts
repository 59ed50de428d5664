import { expect, it } from 'vitest';
import { Semaphore } from '../../src/index.js';

it('Semaphore.run names an argument that is no function, without waiting for a permit', async () => {
  const semaphore = new Semaphore(1);
  await semaphore.acquire();
  await expect(semaphore.run(42)).rejects.toThrow(/\bfn\b.*42/);
});
