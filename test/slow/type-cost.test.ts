/**
 * The compiler's work must grow linearly with the number of message types. It is measured in type
 * instantiations, which are the same on every run and machine for one version of TypeScript.
 *
 * Each file in test/types/cost exports `scenarios`, an object of `{ program, limits }` by name.
 * `program(each, count)` returns a module with `count` message types, where `each(line)` joins
 * `line(n)` for every n below `count`. `limits` are the most instantiations for each of `SIZES`.
 */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { typeCost } from '../support/compile.js';
import { range, root } from '../support/tools.js';

const SIZES = [20, 200, 1000];
const folder = join(root, 'test/types/cost');
const modules = await Promise.all(readdirSync(folder).map((name) => import(join(folder, name))));

it.each(modules.flatMap(({ scenarios }) => Object.entries(scenarios)))(
  'checks %s at a linear cost',
  (_, { program, limits }) => {
    const counts = SIZES.map((count) => {
      const each = (line) => range(count).map(line).join('\n');
      const { errors, instantiations } = typeCost(program(each, count));
      expect(errors).toEqual([]);
      return instantiations;
    });
    const measured = `Instantiations: ${counts.join(', ')}`;
    const perType = (i) => (counts[i] - counts[i - 1]) / (SIZES[i] - SIZES[i - 1]);

    expect(perType(2), measured).toBeLessThanOrEqual(perType(1) * 1.05);
    for (const [i, count] of counts.entries()) {
      expect(count, measured).toBeLessThanOrEqual(limits[i]);
      // A limit far above the count would hide a regression. Lower it.
      expect(count, measured).toBeGreaterThan(limits[i] * 0.7);
    }
  },
  600_000,
);
