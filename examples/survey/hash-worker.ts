import { createHash } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { serve } from 'typed-task-queue/worker';

export default serve(
  {
    // Blocking is the quickest way to read on a thread that has nothing else to do.
    hash({ path }: { type: 'hash'; path: Uint8Array }, { state: chunk }) {
      const hash = createHash('sha256');
      const file = openSync(Buffer.from(path), 'r');
      try {
        for (let read = readSync(file, chunk); read > 0; read = readSync(file, chunk)) {
          hash.update(chunk.subarray(0, read));
        }
      } finally {
        closeSync(file);
      }
      return hash.digest('hex');
    },
  },
  { setup: () => Buffer.alloc(1 << 18) },
);
