/** A consumer of the `redis` rows: `consumer.js <ours | bullmq> <port>`. Asked, it sends its checksum. */
import {
  handleAsync,
  asyncHandlers as handlers,
  type Message,
  takeChecksum,
} from '../harness/workload.js';

const WORKERS = 50;
const [side, port] = process.argv.slice(2);
const connection = { host: '127.0.0.1', port: Number(port) };

if (side === 'ours') {
  const { RedisQueue } = await import('typed-task-queue/redis');
  await new RedisQueue<Message>('bench', { connection, handlers, workers: WORKERS }).size();
} else {
  const { Worker } = await import('bullmq');
  // It returns nothing, so that Redis stores no result for either side.
  const worker = new Worker<Message>(
    'bench',
    async ({ data }) => {
      await handleAsync(data);
    },
    { connection, concurrency: WORKERS },
  );
  await worker.waitUntilReady();
}

process.on('message', () => process.send?.(takeChecksum()));
process.on('disconnect', () => process.exit());
process.send?.('ready');
