import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { root, run, scratch, tsx } from '../support/tools.js';

const example = (...args) => run(process.execPath, tsx('examples/task-file/main.ts', ...args));

/** Runs a task file of this text, and lists what is then in its folder. */
async function runText(text) {
  const folder = scratch();
  writeFileSync(join(folder, 'tasks.ini'), text);
  const result = await example(join(folder, 'tasks.ini'), '--out', join(folder, 'out'));
  return { ...result, files: readdirSync(folder, { recursive: true }).sort() };
}

it('joins, packs and lists real files, stage by stage', async () => {
  const out = scratch();
  const { code, stdout } = await example('--out', out);
  expect(code).toBe(0);
  expect(stdout.match(/^(?:pre|middle|post)\b/gm).join(' ')).toBe('pre pre middle middle post');
  const packed = readFileSync(join(out, 'packed/manual.md.gz'));
  expect(String(gunzipSync(packed))).toContain(
    readFileSync(join(root, 'docs/task-files.md'), 'utf8'),
  );
  expect(readFileSync(join(out, 'SHA256SUMS'), 'utf8')).toContain(
    `${createHash('sha256').update(packed).digest('hex')}  ${join('packed', 'manual.md.gz')}\n`,
  );
});

it('prints the faults of a bad file, and writes nothing', async () => {
  expect(await runText('[task:a]\ntype = pre\nouptut = x')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('line 3: The key "ouptut" is unknown'),
    files: ['tasks.ini'],
  });
});

it('writes nothing outside its folder, and starts no stage after a failure', async () => {
  const gzip = 'input = LICENSE\nattr = do=gzip';
  const text = `[task:a]\ntype = pre\noutput = x/../../a.gz\n${gzip}
    [task:b]\ntype = post\noutput = b.gz\n${gzip}`;
  expect(await runText(text)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The task "a" failed: "x/../../a.gz" must be a relative path'),
    files: ['tasks.ini'],
  });
});
