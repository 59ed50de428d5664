/** Names the files that entry points share after their sources, so that a stack trace says where it is. */
import { basename } from 'node:path';
import type { Metafile, Plugin } from 'esbuild';

/** The folder in `dist` for the shared files. */
const FOLDER = 'shared';

type Output = Metafile['outputs'][string];

/**
 * A chunk is named after its largest source file, such as `dispatch-router`, if that file is half
 * of it. Otherwise it is named after its main source folders, such as `dispatch-queue`, unless a
 * larger chunk has that name. No source file is in two chunks, so the names differ.
 */
function nameOf({ inputs, bytes }: Output, taken: ReadonlySet<string>): string {
  const sources = Object.entries(inputs)
    .map(([path, { bytesInOutput }]) => ({
      parts: path.replace(/^src\/|\.ts$/g, '').split('/'),
      share: bytesInOutput / bytes,
    }))
    .sort((a, b) => b.share - a.share);
  const [largest] = sources;
  // A chunk with no source holds esbuild's own helper functions.
  if (largest === undefined) return 'helpers';

  const shares = new Map<string | undefined, number>();
  for (const { parts, share } of sources) shares.set(parts[0], (shares.get(parts[0]) ?? 0) + share);
  const folders = [...shares.keys()]
    .filter((folder) => (shares.get(folder) ?? 0) >= 0.15)
    .join('-');
  const byFile = sources.length === 1 || largest.share >= 0.5 || !folders || taken.has(folders);
  return byFile ? largest.parts.join('-') : folders;
}

/** esbuild can name a chunk only by a hash, so this renames the chunks before they are written. */
export const nameChunks: Plugin = {
  name: 'name-chunks',
  setup(build) {
    build.initialOptions.chunkNames = `${FOLDER}/chunk-[hash]`;
    build.initialOptions.metafile = true;
    build.onEnd(({ metafile, outputFiles = [] }) => {
      const chunks = Object.entries(metafile?.outputs ?? {})
        .filter(([, output]) => output.entryPoint === undefined)
        .sort(([, a], [, b]) => b.bytes - a.bytes);
      const names = new Map<string, string>();
      for (const [path, output] of chunks) {
        names.set(basename(path).replace(/\.c?js$/, ''), nameOf(output, new Set(names.values())));
      }
      const rename = (text: string): string =>
        text.replace(/chunk-[A-Z0-9]{8}/g, (hashed) => names.get(hashed) ?? hashed);
      for (const file of outputFiles) {
        file.path = rename(file.path);
        file.contents = Buffer.from(rename(file.text));
      }
    });
  },
};
