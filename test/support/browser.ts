import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { describeWith } from './programs.js';

/** Chromium calls home at every start unless told not to. A test needs nothing but localhost. */
const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-gpu',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
];

/**
 * A suite that runs in the Chromium on PATH, and is skipped without it as `describeWith` says.
 *
 * The suite is given `open(url, contextOptions?)`, for use inside a test. It resolves with a loaded
 * Playwright `page` that is closed when the test ends, and its `problems`: each uncaught error and
 * console error, which includes failed requests and breaches of a Content Security Policy. Any
 * problem left at the end fails the test, so one that expects some takes them with `splice(0)`.
 */
export function describeInChromium(title, suite) {
  describeWith('chromium', title, (executablePath) => {
    let browser;
    beforeAll(async () => {
      browser = await chromium.launch({ executablePath, args: QUIET });
    });
    afterAll(() => browser?.close());

    suite(async (url, contextOptions = {}) => {
      const page = await browser.newPage(contextOptions);
      const problems = [];
      page.on('pageerror', (error) => problems.push(String(error)));
      page.on('console', (line) => line.type() === 'error' && problems.push(line.text()));
      onTestFinished(async () => {
        await page.close();
        expect(problems).toEqual([]);
      });
      await page.goto(url);
      return { page, problems };
    });
  });
}
