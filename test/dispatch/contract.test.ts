import * as library from '../../src/index.js';
import { handlers } from '../contract/handlers.js';
import { contractSuite } from '../contract/suite.js';

contractSuite(library, (options) => new library.TaskQueue(handlers, options));
