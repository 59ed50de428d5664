import type * as BullMQ from 'bullmq';
import type { Redis } from 'ioredis';
import { QueueError } from '../../common/errors.js';

export interface Peers {
  bullmq: typeof BullMQ;
  Redis: typeof Redis;
}

/** Imports the optional peers. The import is dynamic so that an error can say what to install. */
export async function loadPeers(): Promise<Peers> {
  try {
    const [bullmq, ioredis] = await Promise.all([import('bullmq'), import('ioredis')]);
    // Any BullMQ version may be installed, so that a project can use this package's other parts.
    if (!('getBackend' in bullmq.Queue.prototype)) {
      throw new QueueError('RedisQueue needs BullMQ 6.7 or later. Run: npm install bullmq@6');
    }
    // The default export is the class in every version of ioredis, whatever its declarations say.
    return { bullmq, Redis: ioredis.default as unknown as typeof Redis };
  } catch (cause) {
    if (!String(Object(cause).code).endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new QueueError(
      'RedisQueue needs the packages bullmq and ioredis. Run: npm install bullmq ioredis',
      undefined,
      { cause },
    );
  }
}
