import type { Settings } from '../game.js';
import { containers } from '../mailbox.js';
import { element, write } from './dom.js';

const OVERFLOW_NOTES: Record<Settings['overflow'], string> = {
  block: 'When it is full, the dust waits for room, and nothing is lost.',
  reject: 'When it is full, senders are told no, and may try again.',
  'drop-oldest': 'When it is full, the oldest message goes, even if it is your input.',
  'drop-incoming': 'When it is full, new messages vanish, and their senders never know.',
};
const ORDER_NOTES = {
  oldest: 'Your input waits behind all older dust.',
  newest: 'The newest goes first, so dust can bury your input.',
  priority: 'The game goes ahead of the dust.',
};

const form = element('controls', HTMLFormElement);
const load = element('load', HTMLInputElement);
const budget = element('budget', HTMLInputElement);
const container = element('container', HTMLSelectElement);
const overflow = element('overflow', HTMLSelectElement);
container.append(...Object.keys(containers).map((name) => new Option(name)));
overflow.append(...Object.keys(OVERFLOW_NOTES).map((name) => new Option(name)));

/** Reads the controls, and brings their labels into line with them. */
export function readSettings(): Settings {
  // The options of both lists were made from the keys of these types.
  const name = container.value as Settings['container'];
  const made = containers[name]();
  const serves = 'serves' in made ? made.serves : 'oldest';
  for (const option of overflow.options) {
    // Only a FIFO container has its oldest message at hand.
    option.disabled = option.value === 'drop-oldest' && serves !== 'oldest';
    if (option.disabled && option.selected) overflow.value = 'drop-incoming';
  }
  const rule = overflow.value as Settings['overflow'];
  write('load-value', load.valueAsNumber);
  write('budget-value', budget.valueAsNumber, 1);
  element('note', HTMLElement).textContent = `${ORDER_NOTES[serves]} ${OVERFLOW_NOTES[rule]}`;
  return {
    load: load.valueAsNumber,
    budgetMs: budget.valueAsNumber,
    container: name,
    overflow: rule,
  };
}

/** After a change by mouse, the keys go back to `field`. A keyboard user keeps their place. */
export function watchControls(field: HTMLElement, changed: (settings: Settings) => void): void {
  let byPointer = false;
  form.addEventListener('pointerdown', () => {
    byPointer = true;
  });
  form.addEventListener('keydown', () => {
    byPointer = false;
  });
  form.addEventListener('input', () => changed(readSettings()));
  form.addEventListener('change', () => byPointer && field.focus({ preventScroll: true }));
}
