/**
 * `count-results.ts status report…` prints the last line of `.ci/run`. A report is Vitest's JSON, or
 * the total of the released checks. A skipped test counts as failed, and so does a missing report.
 */
import { existsSync, readFileSync } from 'node:fs';
import type { Report } from './released/verdict.js';

interface Count {
  passed: number;
  failed: number;
}

function countsIn(path: string): Count[] {
  if (!existsSync(path)) return [{ passed: 0, failed: 1 }];
  const report: Report | Count = JSON.parse(readFileSync(path, 'utf8'));
  if ('passed' in report) return [report];
  return report.testResults.map(({ status, assertionResults }) => {
    const passed = assertionResults.filter((test) => test.status === 'passed').length;
    // A file can fail outside its tests, as when it does not load.
    const failed = Math.max(assertionResults.length - passed, status === 'failed' ? 1 : 0);
    return { passed, failed };
  });
}

const [status, ...reports] = process.argv.slice(2);
const counts = reports.flatMap(countsIn);
const sum = (key: keyof Count): number => counts.reduce((all, count) => all + count[key], 0);
// A run can fail with no failed test, as on an unhandled rejection.
const failed = Math.max(sum('failed'), status === '0' ? 0 : 1);
console.log(`${sum('passed')} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
