import { expect, it } from 'vitest';
import { QueueClosedError, TimeoutError } from '../../src/index.js';
import { describeWith } from '../support/programs.js';
import { range, track, turn } from '../support/tools.js';
import { eventually, sharedRedis, waiting } from './support.js';

describeWith('redis-server', 'RedisQueue with maxSize', () => {
  const place = sharedRedis();
  const blocked = (queue, count) => eventually(async () => (await queue.stats()).blocked === count);

  it('admits 50 blocked pushes in the order of the calls', async () => {
    const { open } = place();
    const producer = open({ maxSize: 2 });
    const pushes = range(50).map((n) => producer.push(n));
    await blocked(producer, 48);
    expect([await producer.size(), await producer.tryPush('late')]).toEqual([2, false]);
    const seen = [];
    open({ handlers: (n) => seen.push(n) });
    await Promise.all(pushes);
    await producer.idle();
    expect(seen).toEqual(range(50));
  });

  it('accepts exactly as many racing tryPushes as fit, and stores nothing of the rest', async () => {
    const { open, client, name } = place();
    const producers = range(4).map(() => open({ maxSize: 10 }));
    const tries = producers.flatMap((queue, p) => range(10).map((n) => queue.tryPush(p * 10 + n)));
    const answers = await Promise.all(tries);
    const accepted = range(40).filter((n) => answers[n]);
    expect(accepted).toHaveLength(10);
    expect((await waiting(producers[0])).toSorted((a, b) => a - b)).toEqual(accepted);
    expect(await client.keys(`bull:${name}:ttq-*`)).toHaveLength(10);
  });

  it('counts delayed messages', async () => {
    const queue = place().open({ maxSize: 1 });
    await queue.push(1, { delay: 600_000 });
    await expect(queue.push(2, { delay: 600_000, timeout: 50 })).rejects.toThrow(TimeoutError);
    expect(await waiting(queue)).toEqual([1]);
  });

  it('does not add a blocked push that is aborted or closed on', async () => {
    const { open } = place();
    const queue = open({ maxSize: 1 });
    const controller = new AbortController();
    await queue.push(0);
    const pushes = [queue.push(1, { signal: controller.signal }), queue.push(2), queue.submit(3)];
    const [first, ...rest] = pushes.map(track);
    await blocked(queue, 3);
    controller.abort('enough');
    expect((await first.done).value).toBe('enough');
    await queue.close();
    for (const { done } of rest) expect((await done).value).toBeInstanceOf(QueueClosedError);
    expect(await waiting(open())).toEqual([0]);
  });

  it('has either added or rejected a push that is aborted as it is written', async () => {
    const queue = place().open({ maxSize: 3 });
    await queue.size();
    const resolved = [];
    for (const n of range(6)) {
      const controller = new AbortController();
      const push = track(queue.push(n, { signal: controller.signal }));
      if (n !== 1) await turn();
      controller.abort();
      if ((await push.done).state === 'resolved') resolved.push(n);
    }
    expect(resolved).toEqual([0, 2, 3]);
    expect(await waiting(queue)).toEqual(resolved);
  });

  it('reads an endless source no faster than there is room', async () => {
    const queue = place().open({ maxSize: 5 });
    let read = 0;
    let closed = false;
    function* endless() {
      try {
        while (true) yield read++;
      } finally {
        closed = true;
      }
    }
    const controller = new AbortController();
    const all = queue.pushAll(endless(), { signal: controller.signal });
    await blocked(queue, 1);
    controller.abort('enough');
    await expect(all).rejects.toBe('enough');
    await eventually(() => closed);
    expect([read, await waiting(queue)]).toEqual([6, range(5)]);
  });
});
