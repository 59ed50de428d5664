export { P } from 'ts-pattern';
export { EventBus } from './event-bus.js';
export { route } from './route.js';
