import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** The Markdown pages of a checkout, or of an unpacked tarball. */
export function pagesIn(top) {
  return ['.', 'docs']
    .flatMap((folder) => readdirSync(join(top, folder)).map((name) => join(folder, name)))
    .filter((path) => path.endsWith('.md'))
    .sort();
}

function proseOf(path) {
  return readFileSync(path, 'utf8').replace(/^```[\s\S]*?^```/gm, '');
}

/** The anchors that GitHub gives to a page's headings. A repeated heading gets a number. */
function anchorsOf(path) {
  const counts = new Map();
  return [...proseOf(path).matchAll(/^#+ (.+)$/gm)].map(([, heading]) => {
    const anchor = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    const earlier = counts.get(anchor) ?? 0;
    counts.set(anchor, earlier + 1);
    return earlier ? `${anchor}-${earlier}` : anchor;
  });
}

/** The relative links of a page whose file or heading does not exist. */
export function brokenLinks(top, page) {
  const from = join(top, page);
  const prose = proseOf(from).replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\((?!https?:)([^)]+)\)/g)]
    .map(([, link]) => link)
    .filter((link) => {
      const [file, anchor] = link.split('#');
      const target = file ? join(dirname(from), file) : from;
      return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
    })
    .map((link) => `${page}: ${link}`);
}
