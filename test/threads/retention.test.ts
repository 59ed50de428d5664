import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root, run } from '../support/tools.js';

it('releases the finished messages of a batch while a later one still runs', async () => {
  const program = join(root, 'test/threads/fixtures/retention.js');
  const { stdout, stderr } = await run(process.execPath, ['--expose-gc', program]);
  expect([stderr, JSON.parse(stdout)]).toEqual(['', { caller: 0, thread: 0 }]);
});
