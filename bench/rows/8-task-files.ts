/**
 * The cost of loading one task when all want the same order, at 100,000 tasks and at 10,000.
 * Linear growth is a ratio near 1. Counting up to a free order would give 0.1.
 */
import { parseTasks } from 'typed-task-queue/task-files';
import { type Measure, type Row, timed } from '../harness/row.js';

type Writer = (names: string[]) => string;

const ini: Writer = (names) =>
  names.map((name) => `[task:${name}]\ntype = middle\norder = 1\nattr = width=640\n`).join('\n');

const json: Writer = (names) =>
  JSON.stringify(names.map((name) => ({ name, type: 'middle', order: 1, attr: { width: '640' } })));

function load(write: Writer, count: number): Measure {
  return () => {
    const bytes = Buffer.from(write(Array.from({ length: count }, (_, i) => `task ${i}`)));
    return timed({
      messages: count,
      expected: (count * (count + 1)) / 2,
      round() {
        const { middle } = parseTasks(bytes);
        let orders = 0;
        for (let task = middle.tryTake(); task; task = middle.tryTake()) orders += task.order;
        return orders;
      },
    });
  };
}

export default Object.entries({ ini, json }).map(([format, write]) => ({
  name: `task-files/${format}`,
  ours: load(write, 100_000),
  peers: [{ name: 'ours at 10,000', target: 0.5, measure: load(write, 10_000) }],
})) satisfies Row[];
