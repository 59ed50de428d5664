import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { CAPACITY, containers } from '../../examples/game/mailbox.js';
import { Play } from '../../examples/game/play.js';
import { STEP_MS } from '../../examples/game/world.js';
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

  /** A game whose keys the test holds. It is half a step in, so rounding cannot lose a step. */
  function start(settings) {
    const session = new Play(1, settings, () => session.keys);
    session.game.clock.advance(STEP_MS / 2);
    return session;
  }

  function play(session, steps, keys = still) {
    session.keys = keys;
    session.game.clock.advance(steps * STEP_MS);
    return session.game;
  }

  /** The clock moves 1 ms at each reading, so that a budget covers the same work on any machine. */
  function flooded(settings) {
    let now = 0;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now++);
    onTestFinished(() => clock.mockRestore());
    const session = start({ ...calm, load: 3000, budgetMs: 20, ...settings });
    play(session, 3);
    return session;
  }

  it.each(Object.keys(containers))('scores a shot rock through %s', (container) => {
    const { world } = play(start({ ...calm, container }), 120, { steer: 0, fire: true });
    expect(world.score).toBeGreaterThanOrEqual(10);
    expect(world.handled.input).toBe(120);
  });

  it('ends after three hits, and then the ship no longer moves', () => {
    const session = start(calm);
    const { x } = play(session, 1200).world.ship;
    expect(play(session, 10, right).world).toMatchObject({ lives: 0, score: 0, ship: { x } });
  });

  it.each([24, 60, 144])('takes the same steps in a second of %i frames', (rate) => {
    const session = start(calm);
    session.keys = right;
    for (let i = 0; i < rate; i++) session.game.clock.advance(1000 / rate);
    expect(session.game.world).toEqual(play(start(calm), 60, right).world);
    expect(session.game.world.handled.input).toBe(60);
  });

  it('reloads, sends rocks and clears bursts in game time', () => {
    const session = start(calm);
    const fire = { steer: 0, fire: true };
    const { world } = play(session, 12, fire);
    expect([world.shots.size, world.rocksSpawned]).toEqual([1, 1]);
    expect(play(session, 2, fire).world.shots.size).toBe(2);
    expect(play(session, 21).world.rocksSpawned).toBe(2);
    for (let i = 0; i < 120 && world.bursts.size === 0; i++) play(session, 1);
    const [burst] = world.bursts;
    expect(play(session, 23).world.bursts.has(burst)).toBe(true);
    expect(play(session, 2).world.bursts.has(burst)).toBe(false);
  });

  it.each(['reject', 'drop-oldest', 'drop-incoming'])(
    'loses no timer to a flood under %s',
    (overflow) => {
      const session = flooded({ overflow });
      const before = play(session, 40).world.rocksSpawned;
      session.settings = calm;
      expect(play(session, 110).world.rocksSpawned).toBeGreaterThanOrEqual(before + 3);
    },
  );

  it('leaves what does not fit in the budget for later steps', () => {
    const session = flooded({ load: 100 });
    const { game } = session;
    expect(game.mailbox.depth).toBeGreaterThan(200);
    session.settings = { ...calm, budgetMs: 20 };
    expect(play(session, 30).mailbox.depth).toBe(0);
    expect(game.world.handled.input).toBe(33);
  });

  it.each([
    ['block', { dropped: false, refused: false }],
    ['reject', { dropped: false, refused: true }],
    ['drop-oldest', { dropped: true, refused: false }],
    ['drop-incoming', { dropped: true, refused: false }],
  ])('holds the bound under %s, and counts what it turns away', (overflow, expected) => {
    const { depth, mailbox } = flooded({ overflow }).game;
    const { dropped, refused } = mailbox.turnedAway;
    expect(depth).toBe(CAPACITY);
    expect({ dropped: dropped > 0, refused: refused > 0 }).toEqual(expected);
  });

  it.each([
    ['CircularBuffer', false],
    ['PriorityHeap', true],
  ])('under a flood, %s lets input act in its own step: %s', (container, moves) => {
    const session = flooded({ container });
    const { x } = session.game.world.ship;
    expect(play(session, 1, right).world.ship.x > x).toBe(moves);
  });

  it('keeps waiting and blocked messages when the container changes', () => {
    const session = start(calm);
    const { game } = session;
    for (let i = 0; i < CAPACITY + 5; i++) game.mailbox.post({ type: 'score', points: 1 });
    session.settings = { ...calm, container: 'LinkedList' };
    expect(play(session, 2).world.score).toBe(CAPACITY + 5);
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

  /** Waits for frames, and gives the game time and the real time that they took, in ms. */
  function frames(page, count) {
    return page.evaluate(async (count) => {
      const frame = () => new Promise(requestAnimationFrame);
      const gameTime = () => Number(document.getElementById('time').textContent) * 1000;
      const realStart = performance.now();
      await frame();
      await frame();
      const gameStart = gameTime();
      for (let i = 0; i < count; i++) await frame();
      return { game: gameTime() - gameStart, real: performance.now() - realStart };
    }, count);
  }

  it('stands still on P, and runs at no more than a quarter of the speed on S', async () => {
    const { page } = await open(url);
    await readout(page, 'time').toBeGreaterThan(0);
    await page.keyboard.press('p');
    expect((await frames(page, 10)).game).toBe(0);
    expect(await page.textContent('#mode')).toBe('paused');
    await page.keyboard.press('s');
    await page.keyboard.press('p');
    const { game, real } = await frames(page, 30);
    expect(game).toBeGreaterThan(0);
    // The readout moves in whole steps, and is rounded to 10 ms.
    expect(game).toBeLessThan(real / 4 + STEP_MS + 10);
    expect(await page.textContent('#mode')).toBe('slow motion');
  });

  it('replays on R what was played', async () => {
    const { page } = await open(url);
    const outcome = () =>
      Promise.all(['#time', '#total', '#lives'].map((id) => page.textContent(id)));
    await page.keyboard.down('Space');
    await readout(page, 'total').toBeGreaterThan(0);
    await page.keyboard.up('Space');
    await page.keyboard.press('p');
    await frames(page, 0);
    const played = await outcome();
    await page.keyboard.press('r');
    await eventually(() => page.textContent('#mode')).toBe('end of replay');
    expect(await outcome()).toEqual(played);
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
