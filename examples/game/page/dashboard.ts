import type { Game } from '../game.js';
import { CAPACITY } from '../mailbox.js';
import { Chart } from './chart.js';
import { element, write } from './dom.js';

const SAMPLE_MS = 200;

const depthChart = new Chart('depth-chart', {
  series: ['depth', 'left'],
  ticks: [0, CAPACITY / 2, CAPACITY],
});
const typeChart = new Chart('type-chart', {
  series: ['input', 'spawn', 'collision', 'score'],
  ticks: [0, 10, 1000, 100_000],
  logarithmic: true,
});
const timeChart = new Chart('time-chart', {
  series: ['frame', 'drain'],
  ticks: [0, 8, 16],
  decimals: 1,
});

/** Returns the function to call after each frame of a game, with the time that the frame took. */
export function watchGame(game: Game): (frameMs: number) => void {
  const { world, mailbox } = game;
  let since = performance.now();
  let before = { ...world.handled };
  let sum = { frames: 0, frameMs: 0, drainMs: 0 };

  function sample(now: number): void {
    const rate = (type: keyof typeof before): number =>
      ((world.handled[type] - before[type]) * 1000) / (now - since);
    depthChart.add({ depth: game.depth, left: mailbox.depth });
    typeChart.add({
      input: rate('input'),
      spawn: rate('spawn'),
      collision: rate('collision'),
      score: rate('score'),
    });
    timeChart.add({ frame: sum.frameMs / sum.frames, drain: sum.drainMs / sum.frames });
    write('lag', now - world.inputSentAt);
    write('dropped', mailbox.turnedAway.dropped);
    write('refused', mailbox.turnedAway.refused);
    since = now;
    before = { ...world.handled };
    sum = { frames: 0, frameMs: 0, drainMs: 0 };
  }

  return (frameMs) => {
    write('total', world.score);
    write('lives', world.lives);
    element('over', HTMLElement).hidden = world.lives > 0;
    sum.frames++;
    sum.frameMs += frameMs;
    sum.drainMs += game.drainMs;
    const now = performance.now();
    if (now - since >= SAMPLE_MS) sample(now);
  };
}
