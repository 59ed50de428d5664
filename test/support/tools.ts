import { execFile } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { onTestFinished } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));

const { setImmediate } = globalThis;

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** Lets every promise reaction run, with real timers or fake ones. */
export function turn() {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Lets the event loop turn until the condition holds. The test's time limit ends a hang. */
export async function until(condition) {
  while (!(await condition())) await turn();
}

/** A promise that the test settles. */
export function gate() {
  const made = {};
  made.promise = new Promise((open, fail) => Object.assign(made, { open, fail }));
  return made;
}

/** Follows a promise, so that a test can read its `state` and `value` without waiting. */
export function track(promise) {
  const tracked = { state: 'pending', value: undefined };
  tracked.done = promise.then(
    (value) => Object.assign(tracked, { state: 'resolved', value }),
    (value) => Object.assign(tracked, { state: 'rejected', value }),
  );
  return tracked;
}

export function range(count) {
  return Array.from({ length: count }, (_, i) => i);
}

/**
 * How many of these `WeakRef`s keep their target through several full collections. The engine can
 * hold a target for a moment, and only a leak outlasts them all.
 */
export async function survivors(refs) {
  let alive = refs;
  for (let round = 0; round < 5 && alive.length > 0; round++) {
    await turn();
    collectGarbage();
    alive = alive.filter((ref) => ref.deref() !== undefined);
  }
  return alive.length;
}

/** A new folder, removed when the test ends. */
export function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'ttq-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a program to its end, and gives its exit code and output whether or not it failed. */
export function run(command, args, options = {}) {
  return new Promise((resolve) => {
    execFile(
      command,
      args,
      { cwd: root, maxBuffer: 2 ** 26, ...options },
      (error, stdout, stderr) =>
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

/** The arguments for `node` to run a TypeScript file of this repository. */
export function tsx(file, ...args) {
  return ['--import', 'tsx', join(root, file), ...args];
}

/** Runs a program and gives its output, or throws with all that it printed. */
export async function succeed(cwd, command, ...args) {
  const { code, stdout, stderr } = await run(command, args, { cwd });
  if (code === 0) return stdout;
  throw new Error(`${command} ${args.join(' ')} ended with ${code}\n${stdout}${stderr}`);
}
