import { describe, expect, it } from 'vitest';
import { Semaphore, TimeoutError } from '../../src/index.js';
import { range, turn } from '../support/tools.js';

describe('Semaphore', () => {
  it('lets count run at once, in the order they came', async () => {
    const semaphore = new Semaphore(2);
    const order = [];
    let active = 0;
    const job = async (n) => {
      order.push([n, ++active]);
      await turn();
      active--;
      return n;
    };
    expect(await Promise.all(range(5).map((n) => semaphore.run(() => job(n))))).toEqual(range(5));
    expect(order).toEqual(range(5).map((n) => [n, Math.min(n + 1, 2)]));
    expect(semaphore.available).toBe(2);
  });

  it('gives a released permit to the waiter, not to a later tryAcquire', async () => {
    const semaphore = new Semaphore(1);
    expect(semaphore.tryAcquire()).toBe(true);
    const waiting = semaphore.acquire();
    semaphore.release();
    expect([semaphore.tryAcquire(), semaphore.available]).toEqual([false, 0]);
    await waiting;
  });

  it('loses no permit to a failure or to a wait that was given up', async () => {
    const semaphore = new Semaphore(1);
    await expect(semaphore.run(() => JSON.parse('{'))).rejects.toThrow(SyntaxError);
    await expect(semaphore.acquire({ signal: AbortSignal.abort('no') })).rejects.toBe('no');
    await semaphore.acquire();
    await expect(semaphore.acquire({ timeout: 1 })).rejects.toThrow(TimeoutError);
    semaphore.release();
    expect(semaphore.available).toBe(1);
  });

  it('refuses a bad count and a release too many', () => {
    expect(() => new Semaphore(0)).toThrow('count must be a whole number from 1');
    expect(() => new Semaphore(1).release()).toThrow('No permit is taken.');
  });
});

it('Semaphore.run names an argument that is no function, without waiting for a permit', async () => {
  const semaphore = new Semaphore(1);
  await semaphore.acquire();
  await expect(semaphore.run(42)).rejects.toThrow(/\bfn\b.*42/);
});
