import { expect, it } from 'vitest';
import { run, tsx } from '../support/tools.js';

const sort = (count) => run(process.execPath, tsx('examples/parallel-sort/main.ts', count));

it.each(['0', '5', '300001'])('sorts %s numbers as the built-in sort does', async (count) => {
  const stdout = expect.stringContaining(`All ${count} numbers match.`);
  expect(await sort(count)).toEqual({ code: 0, stdout, stderr: '' });
});

it('names a bad count', async () => {
  expect(await sort('many')).toMatchObject({ code: 1, stderr: expect.stringContaining('"many"') });
});
