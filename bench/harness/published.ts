/** The rows that docs/performance.md shows, with their names there and the peers that they show. */
export const PUBLISHED: Record<string, { label: string; peers: string[] }> = {
  burst: { label: 'Sync handlers', peers: ['Effect Queue', 'fastq, promises', 'p-queue'] },
  async8: { label: 'Async handlers on 8 workers', peers: ['fastq, callbacks', 'p-queue'] },
  request: { label: 'Request and reply', peers: ['@henrygd/queue', 'fastq, promises', 'p-queue'] },
  bounded: { label: 'Pushing to a full queue', peers: ['Node Writable', 'p-queue'] },
  app: { label: 'A game frame', peers: ['denque, switch'] },
  timers: { label: 'Game timers', peers: ['a binary heap by hand'] },
  'control/priority': { label: 'Priorities', peers: ['async.priorityQueue'] },
  'control/key': { label: 'Order by key', peers: ['async-lock'] },
  'control/batch': { label: 'Batches', peers: ['DataLoader'] },
  bus: { label: 'Emitting on the bus', peers: ['node:events', 'tseep', 'mitt'] },
  pipeline: { label: 'A pipeline', peers: ['Readable.map and filter', 'pMapIterable'] },
  threads: { label: 'Tiny messages on 2 threads', peers: ['piscina', 'poolifier'] },
  'redis/push': { label: 'A push to Redis', peers: ['BullMQ add'] },
};
