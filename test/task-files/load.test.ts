import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { BlockingQueue, QueueError } from 'typed-task-queue';
import { loadTasks, parseTasks } from 'typed-task-queue/task-files';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { range, scratch } from '../support/tools.js';
import { faultsOf, listed, task, tasksOf } from './support.js';

const INI = '[task:a]\ntype = pre\n';
const JSON_TEXT = '[{ "name": "a", "type": "pre" }]';
const LIMIT = 64 * 2 ** 20;

const withOrders = (orders) =>
  JSON.stringify(orders.map((order, index) => ({ name: `${index}`, type: 'pre', order })));

function saved(name, content) {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

describe('orders', () => {
  it('turns 1, 2, 2, 3 into 1, 2, 3, 4', () => {
    const tasks = tasksOf(withOrders([1, 2, 2, 3]));
    expect(tasks.map(({ name, order }) => `${name}:${order}`).join()).toBe('0:1,1:2,2:3,3:4');
  });

  it('agree with counting up to a free number', () => {
    const property = fc.property(
      fc.array(fc.integer({ min: -6, max: 6 }), { size: 'medium' }),
      (orders) => {
        const expected = [];
        for (let order of orders) {
          while (expected.some((each) => each.order === order)) order++;
          expected.push(task({ name: `${expected.length}`, order }));
        }
        expect(tasksOf(withOrders(orders))).toEqual(expected.sort((a, b) => a.order - b.order));
      },
    );
    fc.assert(property, { seed: 3 });
  });

  it('are counted for each stage apart', () => {
    const text = '[task:a]\ntype=post\n[task:b]\ntype=pre\n[task:c]\ntype=post';
    expect(tasksOf(text).map(({ name, order }) => name + order)).toEqual(['b0', 'a0', 'c1']);
  });

  it('keep the order of the file among 100,000 tasks that want the same one', () => {
    const tasks = tasksOf(withOrders(range(100_000).fill(0)));
    expect(tasks).toHaveLength(100_000);
    expect(tasks.every(({ name, order }, at) => order === at && name === `${at}`)).toBe(true);
  });
});

describe('names', () => {
  const twice = '[task:a]\ntype=pre\n[task:a]\ntype=post\n[task:b]\ntype=post';

  it('are unique across stages: a later task is skipped with a warning, and takes no order', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    expect(listed(parseTasks(twice))).toEqual([task(), task({ name: 'b', type: 'post' })]);
    expect(warn).toHaveBeenCalledExactlyOnceWith(
      'the task file: line 3: The task "a" is skipped, because line 1 has that name.',
    );
  });

  it('are the same however their accents are stored', () => {
    const text = '[task:cafe\u0301]\ntype=pre\n[task:caf\u00e9]\ntype=pre';
    expect(tasksOf(text)).toEqual([task({ name: 'cafe\u0301' })]);
  });

  it.each([
    '[task:__proto__]\ntype = pre\nattr = __proto__=x,constructor=y',
    '[{"name":"__proto__","type":"pre","attr":{"__proto__":"x","constructor":"y"}}]',
  ])('may be __proto__, as may an attribute: %j', (text) => {
    const [{ name, attributes }] = tasksOf(text);
    expect(name).toBe('__proto__');
    expect(JSON.stringify(attributes)).toBe('{"__proto__":"x","constructor":"y"}');
    expect(Object.getPrototypeOf(attributes)).toBe(Object.prototype);
  });
});

describe('the queues', () => {
  it('are open, and serve a task pushed later by its order', async () => {
    const { pre } = parseTasks(withOrders([30, 10]));
    expect(pre).toBeInstanceOf(BlockingQueue);
    await pre.push(task({ order: 20 }), { timeout: 1000 });
    (await pre.lease()).rollback();
    expect((await pre.takeMany(3)).map(({ order }) => order)).toEqual([10, 20, 30]);
  });
});

describe('faults', () => {
  it('are all listed in one error, by line, under the path', async () => {
    const path = saved('x.ini', '[task:a]\ntpye = pre\n[task:b]\ntype = mid\norder = x\noops');
    const logger = { error: vi.fn() };
    const error = await loadTasks(path, { logger }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(QueueError);
    expect(error).toMatchObject({ name: 'TaskFileError', code: 'ERR_QUEUE_TASK_FILE' });
    expect(error.faults.map(({ line }) => line)).toEqual([1, 2, 4, 5, 6]);
    expect(error.message).toContain(`Cannot load ${path}:\n  line 1: The key "type" is missing.`);
    expect(error.message).toContain('line 4: type must be pre, middle or post, but got "mid".');
    expect(logger.error).toHaveBeenCalledExactlyOnceWith(error.message);
  });

  it('count in a task that would be skipped', () => {
    expect(faultsOf(`${INI}${INI}ordre = 1`)).toEqual([expect.stringMatching(/^5: .*"ordre"/)]);
  });

  it('end the reading at 1,000', () => {
    const faults = faultsOf('no task file\n'.repeat(5000));
    expect(faults.slice(999)).toEqual([
      expect.stringMatching(/^1000: /),
      'file: Reading stopped after 1000 faults.',
    ]);
  });

  it.each([
    ['INI keys', INI + 'a=\n'.repeat(200_000)],
    ['INI attributes', `${INI}attr=${'a=,'.repeat(200_000)}`],
    ['JSON values', `[[${'1,'.repeat(200_000)}]]`],
  ])('include too many %s in one task', (_, text) => {
    expect(faultsOf(text)).toEqual([expect.stringContaining('over 100000 values')]);
  });

  it('are found after any amount of space', () => {
    expect(faultsOf(`${' '.repeat(2e7)}€`)).toEqual([expect.stringContaining('is in no task')]);
  });

  it.each(['', ' \n', Buffer.from('\ufeff'), new Uint8Array()])('include emptiness: %j', (text) => {
    expect(faultsOf(text)).toEqual([expect.stringContaining('It is empty')]);
  });
});

describe('loadTasks', () => {
  it.each([
    ['tasks.INI', INI],
    ['tasks.Json', JSON_TEXT],
    ['tasks', INI],
    ['tasks.txt', JSON_TEXT],
  ])('finds the format of %s', async (name, text) => {
    expect(listed(await loadTasks(saved(name, text)))).toEqual([task()]);
  });

  it('believes the format option over the extension, and that over the content', async () => {
    const url = pathToFileURL(saved('my tasks.JSON', INI));
    await expect(loadTasks(url)).rejects.toThrow('The JSON needs');
    expect(listed(await loadTasks(url, { format: 'ini' }))).toEqual([task()]);
  });

  it('names a file that it cannot read, and keeps the cause', async () => {
    const folder = scratch();
    const missing = loadTasks(join(folder, 'none.ini'));
    await expect(missing).rejects.toMatchObject({ cause: { code: 'ENOENT' } });
    await expect(loadTasks(folder)).rejects.toThrow(`Cannot load ${folder}`);
  });

  it('refuses a file over 64 MB, and reads one of just that size', async () => {
    const path = saved('big.ini', `${INI};`.padEnd(LIMIT, 'x'));
    expect(listed(await loadTasks(path))).toEqual([task()]);
    truncateSync(path, LIMIT + 1);
    await expect(loadTasks(path)).rejects.toThrow('over the limit of 64 MB');
  });

  it('tells the logger of moved orders and of the total', () => {
    const lines = [];
    parseTasks(withOrders([5, 5]), { logger: { info: (text) => lines.push(text) } });
    expect(lines).toEqual([
      'the task file: line 1: The task "1" gets order 6, because 5 is taken.',
      'the task file: Loaded tasks: 2 pre, 0 middle, 0 post.',
    ]);
  });
});

describe('arguments', () => {
  it('are limited by bytes, not by characters', () => {
    expect(faultsOf('é'.repeat(LIMIT / 2 + 1))).toEqual([expect.stringContaining('64 MB')]);
  });

  it.each([
    [[[]], 'The content must be a string or a Uint8Array'],
    [[INI, { format: 'yaml' }], 'format must be "ini" or "json", but got "yaml"'],
    [[INI, { fromat: 'ini' }], 'but got "fromat"'],
    [[INI, { logger: null }], 'logger must be an object like console'],
    [[INI, { logger: { warn: true } }], 'logger.warn must be a function'],
  ])('are checked: %j', (given, text) => {
    expect(() => parseTasks(...given)).toThrow(text);
  });

  it('must include a path', async () => {
    await expect(loadTasks()).rejects.toThrow('path must be a path or a file URL');
  });
});

describe('the keys of a logger', () => {
  function warningsFor(logger) {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    parseTasks('[]', { logger });
    const warnings = warn.mock.calls.flat();
    warn.mockRestore();
    return warnings;
  }
  const log = () => {};

  it('names a misspelt method in a warning', () => {
    expect(warningsFor({ info: log, warning: log })).toEqual([
      expect.stringContaining('"warning"'),
    ]);
  });

  it.each([
    ['all three methods', { info: log, warn: log, error: log, child: log }],
    ['other levels and data', { warn: log, debug: log, lines: [] }],
    ['a class', Object.assign(new (class Quiet {})(), { flush: log })],
  ])('accepts a logger with %s without a warning', (_, logger) => {
    expect(warningsFor(logger)).toEqual([]);
  });
});
