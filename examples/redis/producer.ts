/** `producer.ts <Redis URL> <folder>`: has the consumers measure a folder. It runs no handler. */
import { RedisQueue } from 'typed-task-queue/redis';
import { describe, type handlers, type Message } from './handlers.js';

const [connection = '', path = '.'] = process.argv.slice(2);
await using queue = new RedisQueue<Message, 'type', typeof handlers>('sizes', { connection });

console.log(`On Redis: ${describe(await queue.submit({ type: 'folder', path }))}`);
