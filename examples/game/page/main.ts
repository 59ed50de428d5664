import { Game } from '../game.js';
import { readSettings, watchControls } from './controls.js';
import { watchGame } from './dashboard.js';
import { element } from './dom.js';
import { drawField } from './field.js';
import { watchKeys } from './keyboard.js';

/** After a stall or a hidden tab, the world takes one short step, so that no shot skips a rock. */
const LONGEST_STEP = 0.035;

const field = element('field', HTMLCanvasElement);
const readKeys = watchKeys(field);
let game = new Game(readSettings());
let report = watchGame(game);
let previous = performance.now();

watchControls(field, (settings) => game.configure(settings));
field.addEventListener('keydown', ({ key }) => {
  if (key !== 'Enter') return;
  game = new Game(readSettings());
  report = watchGame(game);
});

function frame(): void {
  const start = performance.now();
  game.frame(Math.min((start - previous) / 1000, LONGEST_STEP), readKeys());
  previous = start;
  drawField(game.world);
  report(performance.now() - start);
  requestAnimationFrame(frame);
}

field.focus({ preventScroll: true });
requestAnimationFrame(frame);
