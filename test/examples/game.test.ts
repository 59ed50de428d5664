import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Game } from '../../examples/game/game.js';
import { CAPACITY, containers } from '../../examples/game/mailbox.js';
import { describeInChromium } from '../support/browser.js';
import { root, run, tsx } from '../support/tools.js';

const SERVE = 'examples/game/serve.ts';
let server;
let url;

beforeAll(async () => {
  server = spawn(process.execPath, tsx(SERVE, '--port', '0'), {
    cwd: root,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const [line] = await once(server.stdout, 'data');
  [url] = String(line).match(/http:\S+/);
});
afterAll(() => server.kill());

describe('the server', () => {
  it('serves the page on loopback, with a policy that allows nothing unsafe', async () => {
    const policy = (await fetch(url)).headers.get('content-security-policy');
    expect(new URL(url).hostname).toBe('127.0.0.1');
    expect(policy).toContain("default-src 'none'; script-src 'self';");
    expect(policy).not.toContain('unsafe');
  });

  it('serves nothing but the page', async () => {
    expect((await fetch(`${url}serve.ts`)).status).toBe(404);
  });

  it('says what to do about a port that is taken, or is no port', async () => {
    const taken = await run(process.execPath, tsx(SERVE, '--port', new URL(url).port));
    expect(taken).toMatchObject({ code: 1, stderr: expect.stringContaining('Choose another') });
    const bad = await run(process.execPath, tsx(SERVE, '--port', 'eighty'));
    expect(bad).toMatchObject({ code: 1, stderr: expect.stringContaining('but got "eighty"') });
  });
});

describe('the game loop', () => {
  const calm = { load: 0, budgetMs: Infinity, container: 'CircularBuffer', overflow: 'block' };
  const still = { steer: 0, fire: false };
  const right = { steer: 1, fire: false };

  function play(game, frames, keys = still) {
    for (let i = 0; i < frames; i++) game.frame(1 / 60, keys);
    return game;
  }

  /** The clock moves 1 ms at each reading, so that a budget covers the same work on any machine. */
  function flooded(settings) {
    let now = 0;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now++);
    onTestFinished(() => clock.mockRestore());
    return play(new Game({ ...calm, load: 3000, budgetMs: 20, ...settings }), 3);
  }

  it.each(Object.keys(containers))('scores a shot rock through %s', (container) => {
    const { world } = play(new Game({ ...calm, container }), 120, { steer: 0, fire: true });
    expect(world.score).toBeGreaterThanOrEqual(10);
    expect(world.handled.input).toBe(120);
  });

  it('ends after three hits, and then the ship no longer moves', () => {
    const game = play(new Game(calm), 1200);
    const { x } = game.world.ship;
    expect(play(game, 10, right).world).toMatchObject({ lives: 0, score: 0, ship: { x } });
  });

  it('leaves what does not fit in the budget for later frames', () => {
    const game = flooded({ load: 100 });
    expect(game.mailbox.depth).toBeGreaterThan(200);
    game.configure({ ...calm, budgetMs: 20 });
    expect(play(game, 30).mailbox.depth).toBe(0);
    expect(game.world.handled.input).toBe(33);
  });

  it.each([
    ['block', { dropped: false, refused: false }],
    ['reject', { dropped: false, refused: true }],
    ['drop-oldest', { dropped: true, refused: false }],
    ['drop-incoming', { dropped: true, refused: false }],
  ])('holds the bound under %s, and counts what it turns away', (overflow, expected) => {
    const { depth, mailbox } = flooded({ overflow });
    const { dropped, refused } = mailbox.turnedAway;
    expect(depth).toBe(CAPACITY);
    expect({ dropped: dropped > 0, refused: refused > 0 }).toEqual(expected);
  });

  it.each([
    ['CircularBuffer', false],
    ['PriorityHeap', true],
  ])('under a flood, %s lets input act in its own frame: %s', (container, moves) => {
    const game = flooded({ container });
    const { x } = game.world.ship;
    expect(play(game, 1, right).world.ship.x > x).toBe(moves);
  });

  it('keeps waiting and blocked messages when the container changes', () => {
    const game = new Game(calm);
    for (let i = 0; i < CAPACITY + 5; i++) game.mailbox.post({ type: 'score', points: 1 });
    game.configure({ ...calm, container: 'LinkedList' });
    expect(play(game, 2).world.score).toBe(CAPACITY + 5);
  });
});

describeInChromium('the game in Chromium', (open) => {
  const eventually = (read) => expect.poll(read, { timeout: 40_000 });
  const readout = (page, id) => eventually(async () => Number(await page.textContent(`#${id}`)));

  /** The mean x of a canvas's pixels that have a colour of the style sheet, or NaN with none. */
  function whereIs(page, name, id, fromRow = 0) {
    return page.locator(`#${id}`).evaluate(
      (canvas, [name, fromRow]) => {
        const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`);
        const rgb = hex.match(/\w\w/g).map((pair) => Number.parseInt(pair, 16));
        const { width, height } = canvas;
        const { data } = canvas.getContext('2d').getImageData(0, fromRow, width, height - fromRow);
        const xs = [];
        for (let at = 0; at < data.length; at += 4) {
          if (rgb.every((part, i) => Math.abs(data[at + i] - part) < 4)) xs.push((at / 4) % width);
        }
        return xs.reduce((sum, x) => sum + x, 0) / xs.length;
      },
      [name, fromRow],
    );
  }

  it('steers and scores by keyboard, and starts again on Enter', async () => {
    const { page } = await open(url);
    const shipX = () => eventually(() => whereIs(page, 'input', 'field', 520));
    await page.keyboard.down('Space');
    await readout(page, 'total').toBeGreaterThan(0);
    await page.keyboard.up('Space');
    await page.keyboard.down('ArrowLeft');
    await shipX().toBeLessThan(150);
    await page.keyboard.up('ArrowLeft');
    await page.keyboard.down('d');
    await shipX().toBeGreaterThan(330);
    await page.keyboard.up('d');
    await page.keyboard.press('Enter');
    await readout(page, 'total').toBe(0);
  });

  it('says when the game is over', async () => {
    const { page } = await open(url);
    expect(await page.isVisible('#over')).toBe(false);
    await page.locator('#over').waitFor({ timeout: 55_000 });
    expect(await page.textContent('#lives')).toBe('0');
  });

  it('draws each chart', async () => {
    const { page } = await open(url);
    await eventually(() => whereIs(page, 'left', 'depth-chart')).toBeGreaterThan(0);
    await eventually(() => whereIs(page, 'input', 'type-chart')).toBeGreaterThan(0);
    await eventually(() => whereIs(page, 'drain', 'time-chart')).toBeGreaterThan(0);
    await readout(page, 'input').toBeGreaterThan(0);
  });

  it('shows back-pressure under load, and recovery after it', async () => {
    const { page } = await open(url);
    await page.fill('#load', '3000');
    await readout(page, 'depth').toBe(CAPACITY);
    await readout(page, 'dropped').toBe(0);
    await page.selectOption('#overflow', 'drop-oldest');
    await readout(page, 'dropped').toBeGreaterThan(0);
    await readout(page, 'refused').toBe(0);
    await page.selectOption('#overflow', 'reject');
    await readout(page, 'refused').toBeGreaterThan(0);
    await page.fill('#load', '0');
    await readout(page, 'left').toBe(0);
  });

  it('leaves drop-oldest when the container has no oldest at hand', async () => {
    const { page } = await open(url);
    await page.selectOption('#overflow', 'drop-oldest');
    await page.selectOption('#container', 'PriorityHeap');
    expect(await page.inputValue('#overflow')).toBe('drop-incoming');
    expect(await page.textContent('#note')).toContain('ahead of the dust');
  });

  it('gives the keys back to the game after a click on a control', async () => {
    const { page } = await open(url);
    await page.click('#budget');
    expect(await page.evaluate(() => document.activeElement.id)).toBe('field');
  });

  it('runs under a policy that the browser enforces', async () => {
    const { page, problems } = await open(url);
    // A string given to a timer is compiled as `eval` would compile it.
    await expect(page.evaluate(() => setTimeout('document.title = "ran"'))).rejects.toThrow();
    await eventually(() => problems.splice(0).join()).toMatch(/TrustedScript/);
    expect(await page.evaluate(() => crossOriginIsolated)).toBe(true);
  });
});
