import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { extname, sep } from 'node:path';
import { CircularBuffer, TaskQueue } from 'typed-task-queue';

// Paths are bytes, because a file's name need not be valid UTF-8.
type Directory = { type: 'directory'; path: Buffer };
type File = { type: 'file'; path: Buffer };
type Link = { type: 'link'; path: Buffer };

export type SurveyQueue = TaskQueue<CircularBuffer, [Directory, File, Link]>;
export type Hash = (path: Buffer, signal: AbortSignal) => Promise<string>;

export class Findings {
  directories = 0;
  links = 0;
  /** Sockets, pipes and devices, which are never opened. */
  others = 0;
  unreadable = 0;
  readonly byExtension = new Map<string, { files: number; bytes: number }>();
  readonly byHash = new Map<string, { bytes: number; paths: string[] }>();
}

export const hashHere: Hash = async (path, signal) => {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { signal })) hash.update(chunk);
  return hash.digest('hex');
};

function entryOf<Value>(map: Map<string, Value>, key: string, empty: Value): Value {
  if (!map.has(key)) map.set(key, empty);
  return map.get(key) ?? empty;
}

/** One bounded queue does the whole walk. Push the top directory, and close it. */
export function createSurvey(
  findings: Findings,
  hash: Hash,
  onError: (error: unknown, entry: { path: Buffer }) => void,
): SurveyQueue {
  return new TaskQueue<CircularBuffer, [Directory, File, Link]>(
    {
      async directory({ path }, { push }) {
        findings.directories++;
        for (const entry of await readdir(path, { withFileTypes: true, encoding: 'buffer' })) {
          const child = Buffer.concat([path, Buffer.from(sep), entry.name]);
          // While this waits for room its worker is lent out, so a full queue cannot deadlock.
          if (entry.isDirectory()) await push({ type: 'directory', path: child });
          else if (entry.isFile()) await push({ type: 'file', path: child });
          else if (entry.isSymbolicLink()) await push({ type: 'link', path: child });
          else findings.others++;
        }
      },
      async file({ path }, { signal }) {
        const { size } = await lstat(path);
        const extension = extname(path.toString()).toLowerCase();
        const totals = entryOf(findings.byExtension, extension, { files: 0, bytes: 0 });
        totals.files++;
        totals.bytes += size;
        if (size === 0) return;
        const digest = await hash(path, signal);
        entryOf(findings.byHash, digest, { bytes: size, paths: [] }).paths.push(path.toString());
      },
      // A link is counted and not followed, so a cycle of them does no harm.
      link: () => findings.links++,
    },
    { container: new CircularBuffer(1024), workers: 32, onError },
  );
}
