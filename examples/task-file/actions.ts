import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { Task } from 'typed-task-queue/task-files';

type Action = (input: string, output: string, attributes: Task['attributes']) => Promise<void>;

async function filesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map(({ name }) => join(folder, name))
    .sort();
}

/** Joins the files of a folder into one. */
const joinFiles: Action = async (input, output, { extension = '' }) => {
  const files = (await filesIn(input)).filter((file) => file.endsWith(extension));
  const parts: Buffer[] = [];
  for (const file of files) parts.push(await readFile(file));
  await writeFile(output, parts);
};

const gzip: Action = async (input, output, { level = '6' }) => {
  if (!/^\d$/.test(level)) throw new Error(`level must be from 0 to 9, but got "${level}".`);
  const packer = createGzip({ level: Number(level) });
  await pipeline(createReadStream(input), packer, createWriteStream(output));
};

/** Lists the files of a folder in the form that `sha256sum --check` reads. */
const checksums: Action = async (input, output) => {
  const lines: string[] = [];
  for (const file of await filesIn(input)) {
    const hash = createHash('sha256').update(await readFile(file));
    lines.push(`${hash.digest('hex')}  ${relative(dirname(output), file)}\n`);
  }
  await writeFile(output, lines);
};

/** What a task's attribute `do` may say. */
export const actions = new Map(Object.entries({ join: joinFiles, gzip, checksums }));
