import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { describeWith } from '../support/programs.js';
import { range, run, scratch, tsx } from '../support/tools.js';

describeWith('redis-server', 'the Redis example', () => {
  it('gets the same totals in one process and from two consumer processes', async () => {
    const folder = scratch();
    mkdirSync(join(folder, 'a/b/empty'), { recursive: true });
    for (const n of range(12)) {
      writeFileSync(join(folder, ['.', 'a', 'a/b'][n % 3], `${n}.txt`), 'x'.repeat(100));
    }
    const { code, stdout, stderr } = await run(
      process.execPath,
      tsx('examples/redis/main.ts', folder),
    );
    expect([code, stderr]).toEqual([0, '']);

    const [local, remote] = stdout.split('On Redis: ');
    const totals = local.match(/In one process: (12 files, 1200 bytes, \d+ gzipped)/)[1];
    expect(remote).toContain(totals);
    const consumers = [...local.matchAll(/Consumer (\d+)/g)].map(([, pid]) => pid);
    const readers = [...remote.matchAll(/process (\d+)/g)].map(([, pid]) => pid);
    expect(new Set(consumers).size).toBe(2);
    expect(readers).not.toEqual([]);
    expect(consumers).toEqual(expect.arrayContaining(readers));
  });
});

it('says what to install when redis-server is missing', async () => {
  const env = { ...process.env, PATH: '' };
  const { code, stderr } = await run(process.execPath, tsx('examples/redis/main.ts', scratch()), {
    env,
  });
  expect([code, stderr]).toEqual([1, expect.stringContaining('Could not run redis-server')]);
});
