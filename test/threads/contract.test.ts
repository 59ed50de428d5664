import * as library from 'typed-task-queue';
import { ThreadQueue } from 'typed-task-queue/threads';
import { contractSuite } from '../contract/suite.js';

const file = new URL('./fixtures/contract.js', import.meta.url);

contractSuite(library, (options) => new ThreadQueue(file, options));
