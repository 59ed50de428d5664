import { expect, it } from 'vitest';
import { Dispatcher } from '../../src/core/dispatcher.js';
import { holder } from '../queue/rig.js';
import { importSample } from '../support/samples.js';
import { until } from '../support/tools.js';

it('the plugin in docs/architecture.md works on the core as it is printed', async () => {
  const { maxBytesPlugin } = await importSample('docs/architecture.md', 'max-bytes.ts');
  const { handle, started, end } = holder();
  const dispatcher = new Dispatcher({});
  const push = (name) => dispatcher.buffer.admission.push({ name });
  dispatcher.handler = handle;
  dispatcher.configure(9, false);
  dispatcher.buffer.addPlugin(maxBytesPlugin(5, ({ name }) => name.length));
  for (const name of ['aaa', 'bbbb', 'c']) push(name);
  await until(() => started.length === 2);
  expect(started).toEqual(['aaa', 'c']);
  await end('aaa');
  await until(() => started.length === 3);
  expect(started).toEqual(['aaa', 'c', 'bbbb']);
  await expect(push('too big')).rejects.toThrow(RangeError);
});
