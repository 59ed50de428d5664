import type { Release } from './types.js';
import { release as v010 } from './v0.1.0.js';
import { release as v020 } from './v0.2.0.js';

/** Every release, oldest first. */
export const releases: Release[] = [v010, v020];
