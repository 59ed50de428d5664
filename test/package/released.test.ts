import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { amend, pointAtBuild } from '../../scripts/released/checkout.js';
import { missingExports } from '../../scripts/released/exports.js';
import { releases } from '../../scripts/released/releases.js';
import { importsTheInside, patternWithout, repeatedLater } from '../../scripts/released/select.js';
import { judge } from '../../scripts/released/verdict.js';
import { run, scratch, tsx } from '../support/tools.js';

function folderWith(files) {
  const folder = scratch();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

describe('the check of a release', () => {
  it('recognises a test of the inside by its imports', () => {
    const importing = (path) => ['import { x } from', `'../../src/${path}.js';`].join(' ');
    const paths = ['index', 'task-files/index', 'bus/route', 'redis/format/index'];
    expect(paths.map(importing).map(importsTheInside)).toEqual([false, false, true, true]);
  });

  it("replaces the release's entry points with today's, and keeps the rest of its source", () => {
    const files = ['src/index.ts', 'src/bus/index.ts', 'src/bus/route.ts'];
    const folder = folderWith(Object.fromEntries(files.map((name) => [name, 'released'])));
    pointAtBuild({ version: '0.0.1' }, folder);
    expect(files.map((name) => readFileSync(join(folder, name), 'utf8').trim())).toEqual([
      "export * from 'typed-task-queue';",
      "export * from 'typed-task-queue/bus';",
      'released',
    ]);
  });

  it('refuses an amendment whose text is not in the file', () => {
    const folder = folderWith({ a: 'one two' });
    amend(folder, { file: 'a', from: 'two', to: '$&' });
    expect(readFileSync(join(folder, 'a'), 'utf8')).toBe('one $&');
    expect(() => amend(folder, { file: 'a', from: 'two', to: '' })).toThrow('Cannot amend a');
  });

  it('omits a named test or suite, and no test whose name only begins alike', () => {
    const pattern = new RegExp(patternWithout([{ test: 'O(1) ring' }, { file: 'whole' }]));
    const names = ['O(1) ring', 'O(1) ring grows', 'O(1) rings', 'an O(1) ring'];
    expect(names.filter((name) => pattern.test(name))).toEqual(['O(1) rings', 'an O(1) ring']);
  });

  it('leaves to a later release only the files that it keeps whole', () => {
    const files = ['dispatch/dispatch', 'dispatch/follow-up', 'dispatch/workers', 'docs/docs'].map(
      (name) => `test/${name}.test.ts`,
    );
    expect(repeatedLater(releases[0], files)).toEqual(files.slice(0, 2));
  });

  it('finds a type, a value and an entry point that are gone', async () => {
    const manifest = (exports) => JSON.stringify({ type: 'module', exports });
    const released = folderWith({
      'package.json': manifest({ '.': {}, './extra': {} }),
      'src/index.ts': 'export const kept = 1, value = 2; export type Shape = 1;',
      'src/extra/index.ts': 'export const extra = 1;',
    });
    const built = folderWith({
      'package.json': manifest({ '.': { import: './a.js', require: './a.cjs' } }),
      'a.js': 'export const kept = 1, value = 2;',
      'a.d.ts': 'export const kept: 1, value: 2;',
      'a.cjs': 'exports.kept = 1;',
      'a.d.cts': 'export const kept: 1, value: 2; export type Shape = 1;',
    });
    expect(await missingExports(released, built)).toEqual([
      'Shape, from "." by import',
      'value, from "." by require',
      'extra, from "./extra" by import',
      'extra, from "./extra" by require',
    ]);
  });

  it('fails on a failure, a skip, a file that does not load and a needless excuse or omission', () => {
    const test = (fullName, status) => ({ fullName, status, failureMessages: [] });
    const assertionResults = [
      test('fine', 'passed'),
      test('pardoned', 'failed'),
      test('broken', 'failed'),
      test('absent', 'skipped'),
      test('inner part', 'skipped'),
    ];
    const testResults = [
      { name: '/top/a', status: 'failed', message: '', assertionResults },
      { name: '/top/b', status: 'failed', message: 'cannot load', assertionResults: [] },
    ];
    const excuses = ['pardoned', 'fine'].map((name) => ({ file: 'a', test: name }));
    const omissions = [
      { file: 'a', test: 'inner' },
      { file: 'b', test: 'absent' },
    ];
    const { problems, ...counts } = judge({ testResults }, '/top', { excuses, omissions }, true);
    expect(counts).toEqual({ passed: 1, excused: 1 });
    expect(problems.map((text) => text.split('\n')[0])).toEqual([
      'a: broken',
      'a: absent',
      'b: cannot load',
      'This needs no excuse: fine',
      'This omission names no test: absent',
    ]);
  });
});

describe('the last line of CI', () => {
  const file = (status, ...tests) => ({
    status,
    assertionResults: tests.map((each) => ({ status: each })),
  });
  const reports = {
    good: { testResults: [file('passed', 'passed', 'passed')] },
    bad: { testResults: [file('failed', 'passed', 'failed', 'skipped'), file('failed')] },
    released: { passed: 10, failed: 0 },
    broken: { passed: 10, failed: 4 },
  };

  it.each([
    ['0', 'good released', '12 passed, 0 failed', 0],
    ['1', 'bad broken missing', '11 passed, 8 failed', 1],
    ['1', 'good released', '12 passed, 1 failed', 1],
  ])('after exit status %s and the reports "%s", is "%s"', async (status, names, line, code) => {
    const folder = scratch();
    for (const [name, report] of Object.entries(reports))
      writeFileSync(join(folder, name), JSON.stringify(report));
    const paths = names.split(' ').map((name) => join(folder, name));
    const result = await run(process.execPath, tsx('scripts/count-results.ts', status, ...paths));
    expect(result).toEqual({ code, stdout: `${line}\n`, stderr: '' });
  });
});
