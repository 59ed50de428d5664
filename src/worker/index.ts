export type { ThreadContext } from '../threads/types.js';
export { serve } from './serve.js';
