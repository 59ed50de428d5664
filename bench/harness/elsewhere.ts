/** Runs a contestant of the row `app` in another engine. */
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { newestNode } from './newest-node.js';
import type { Measure } from './row.js';

type Contestant = 'ours' | 'denque';
const contest = new URL('./app-contest.js', import.meta.url);

export function inChromium(contestant: Contestant): Measure {
  return async () => {
    const { build } = await import('esbuild');
    const { chromium } = await import('playwright-core');
    const entryPoints = [fileURLToPath(contest)];
    const { outputFiles } = await build({
      entryPoints,
      bundle: true,
      write: false,
      logLevel: 'error',
      globalName: 'contest',
    });
    const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], {
      encoding: 'utf8',
    }).trim();
    const browser = await chromium.launch({ executablePath });
    try {
      const page = await browser.newPage();
      // An isolated page has a fine clock. Nothing is fetched: the route answers for the address.
      const headers = {
        'Cross-Origin-Opener-Policy': 'same-origin',
        'Cross-Origin-Embedder-Policy': 'require-corp',
      };
      await page.route('**', (route) =>
        route.fulfill({ headers, contentType: 'text/html', body: '' }),
      );
      await page.goto('http://localhost/');
      await page.addScriptTag({ content: outputFiles[0]?.text ?? '' });
      return await page.evaluate<number>(`contest.${contestant}()`);
    } finally {
      await browser.close();
    }
  };
}

export function onNewestNode(contestant: Contestant): Measure {
  return async () => {
    const code = `import(${JSON.stringify(contest)}).then((all) => all.${contestant}()).then(console.log)`;
    return Number(
      execFileSync(newestNode(), ['--eval', code], {
        encoding: 'utf8',
        env: { ...process.env, NO_COLOR: '1' },
      }),
    );
  };
}
