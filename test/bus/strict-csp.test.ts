import { expect, it } from 'vitest';
import { run } from '../support/tools.js';

const program = `
  import { createRequire } from 'node:module';
  import { EventBus, P, route } from 'typed-task-queue/bus';
  import { pipeline } from 'typed-task-queue/pipeline';

  const commonJs = createRequire(process.cwd() + '/')('typed-task-queue/pipeline');
  const size = route().with({ n: P.number.gt(50) }, () => 'large').otherwise(() => 'small');
  const stage = commonJs.pipeline().filter({ n: P.union(1, 99) }).dispatch({ tick: size });
  const bus = new EventBus();
  const sizes = pipeline(bus.stream('tick')).through(stage).take(2).toArray();
  for (let n = 0; n < 100; n++) bus.emit({ type: 'tick', n });
  console.log(await sizes);
`;

it('runs the built package, ESM and CommonJS together, where code from strings is banned', async () => {
  const flags = ['--disallow-code-generation-from-strings', '--input-type=module'];
  expect(await run(process.execPath, [...flags, '--eval', program])).toEqual({
    code: 0,
    stdout: "[ 'small', 'large' ]\n",
    stderr: '',
  });
});
