import { check, checkFunction } from '../common/check.js';
import type { Serves } from '../containers/container.js';
import { captureContext } from './capture-context.js';
import type { Control, Host } from './control.js';
import { dedupe } from './dedupe.js';
import { delays } from './delay.js';
import { keys } from './keys.js';
import { priorities } from './priority.js';
import { type RateLimit, rateLimit } from './rate-limit.js';

export interface ControlOptions<Message> {
  priority?: ((message: Message) => number) | undefined;
  key?: ((message: Message) => unknown) | undefined;
  dedupe?: ((message: Message) => unknown) | undefined;
  rateLimit?: RateLimit | undefined;
  captureContext?: boolean | undefined;
}

/** Whether the options ask for a control that must see every message. */
export function watchesAll<Message>(options: ControlOptions<Message>): boolean {
  const { priority, key, dedupe, rateLimit, captureContext } = options;
  return !!(priority || key || dedupe || rateLimit || captureContext);
}

/** Turns options into controls. This is the one place that knows them all. */
export function controlsFor<Message>(
  host: Host<Message>,
  options: ControlOptions<Message>,
  serves: Serves,
): Control<Message>[] {
  for (const name of ['priority', 'key', 'dedupe'] as const) {
    if (options[name] !== undefined) checkFunction(name, options[name]);
  }
  const { captureContext: capture = false } = options;
  check(typeof capture === 'boolean', 'captureContext', capture, 'true or false');

  // Any push may ask for a priority or a delay.
  const controls = [priorities(serves === 'priority', options.priority), delays(host)];
  if (options.key) controls.push(keys(host, options.key));
  if (options.rateLimit !== undefined) controls.push(rateLimit(host, options.rateLimit));
  if (capture) controls.push(captureContext());
  if (options.dedupe) {
    controls.push(
      dedupe(host, options.dedupe, (envelope, newcomer) => {
        for (const control of controls) control.replaced?.(envelope, newcomer);
      }),
    );
  }
  return controls;
}
