import { relative } from 'node:path';
import { omits } from './select.js';
import type { Release } from './types.js';

/** The part of Vitest's JSON report that matters here. */
export interface Report {
  testResults: {
    name: string;
    status: string;
    message: string;
    assertionResults: { fullName: string; status: string; failureMessages: string[] }[];
  }[];
}

export interface Verdict {
  passed: number;
  excused: number;
  problems: string[];
}

/**
 * Reads a run of released tests. A test that did not pass is a problem unless it is excused or
 * omitted. So is an excuse that no failure needs, and an omission that names no test.
 *
 * @param whole Whether every test was meant to run.
 */
export function judge(
  report: Report,
  folder: string,
  { excuses, omissions }: Pick<Release, 'excuses' | 'omissions'>,
  whole: boolean,
): Verdict {
  const problems: string[] = [];
  const unused = new Set(excuses);
  const unmatched = new Set(omissions.filter(({ test }) => test));
  let passed = 0;
  for (const { name, status, message, assertionResults } of report.testResults) {
    const file = relative(folder, name);
    const others = assertionResults.filter((result) => result.status !== 'passed');
    passed += assertionResults.length - others.length;
    if (message || (status === 'failed' && !others.some((each) => each.status === 'failed'))) {
      problems.push(`${file}: ${message || 'failed outside its tests'}`);
    }
    for (const result of others) {
      const excuse = excuses.find((each) => each.file === file && each.test === result.fullName);
      const omission = omissions.find((each) => omits(each, file, result.fullName));
      if (omission) unmatched.delete(omission);
      else if (excuse && result.status === 'failed') unused.delete(excuse);
      else problems.push(`${file}: ${result.fullName}\n${result.failureMessages[0] ?? 'skipped'}`);
    }
  }
  if (whole) {
    for (const { test } of unused) problems.push(`This needs no excuse: ${test}`);
    for (const { test } of unmatched) problems.push(`This omission names no test: ${test}`);
    if (passed === 0) problems.push('No test passed.');
  }
  return { passed, excused: excuses.length - unused.size, problems };
}
