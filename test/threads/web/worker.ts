import { SharedQueue } from 'typed-task-queue/threads';
import { serve } from 'typed-task-queue/worker';

let hasData = false;

export default serve(
  {
    double: ({ n }: { n: number }) => n * 2,
    id: (_, { state }) => state,
    length: ({ list }) => list.length,
    hasData: () => hasData,
    flip({ bytes }, { transfer }) {
      transfer(bytes.buffer);
      return bytes.reverse();
    },
    async depth({ n }, { submit }) {
      return n === 0 ? 0 : 1 + (await submit({ type: 'depth', n: n - 1 }));
    },
    raise() {
      throw Object.assign(new TypeError('bad', { cause: new Error('why') }), { code: 'E_BAD' });
    },
    /** Answers, and then keeps its thread until the next message is on its way, and dies. */
    doom({ flags }) {
      setTimeout(() => {
        Atomics.store(flags, 0, 1);
        while (Atomics.load(flags, 1) === 0);
        throw new Error('doomed');
      });
    },
    tally: ({ runs, n }) => Atomics.add(runs, n, 1),
    flood({ count }, { progress }) {
      for (let n = 0; n < count; n++) progress(n);
    },
    quit: () => new Promise(() => self.close()),
    spin(_, { progress }) {
      progress('spinning');
      for (;;);
    },
    produce({ buffer, count }) {
      const queue = SharedQueue.attach(buffer);
      for (let n = 0; n < count; n++) queue.pushSync({ n });
      queue.close();
    },
  },
  {
    setup(workerId, data) {
      hasData = Array.isArray(data);
      return `thread ${workerId}`;
    },
  },
);
