/** `npm run example:log [repository, saved log, or - for the standard input]` */
import { pipeline } from 'typed-task-queue/pipeline';
import { readLog } from './lines.js';
import { parseGitLog } from './records.js';
import { summarize } from './summary.js';

const [path = '.'] = process.argv.slice(2);

try {
  const records = pipeline(readLog(path)).through(parseGitLog((bad) => console.error(bad.message)));
  console.log((await summarize(records)).join('\n'));
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  console.error('Name a git repository, a file with the output of git log --numstat, or -.');
  process.exitCode = 1;
}
