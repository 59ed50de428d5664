/** `consumer.ts <Redis URL>`: runs the handlers until it is told to stop. Start any number. */
import { RedisQueue } from 'typed-task-queue/redis';
import { handlers, type Message } from './handlers.js';

const [connection = ''] = process.argv.slice(2);
const queue = new RedisQueue<Message>('sizes', { connection, handlers, workers: 2 });
process.once('SIGTERM', () => queue.close());

await queue.size();
console.log(`Consumer ${process.pid} is connected.`);
