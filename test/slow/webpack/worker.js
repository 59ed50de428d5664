import { serve } from 'typed-task-queue/worker';

export default serve({
  flip({ bytes }, { transfer }) {
    transfer(bytes.buffer);
    return bytes.reverse();
  },
  double: ({ n }) => n * 2,
  relay({ n }, { progress, submit }) {
    progress(new Date(n));
    return submit({ type: 'double', n });
  },
  raise() {
    throw Object.assign(new RangeError('bad'), { code: 'E_BAD' });
  },
  spin() {
    for (;;);
  },
});
