import type { Amendment } from './types.js';

/** The models of 0.1.0 and 0.2.0 have the same line. */
export const drainCountsWhatIsDue: Amendment = {
  file: 'test/model/model.ts',
  from: 'Math.min(most, this.waiting.length)',
  to: 'Math.min(most, this.waiting.filter((entry) => !(entry.due > this.now)).length)',
  reason: 'It models a wrong result: `drain` ran one more message for each that was not due yet.',
};
