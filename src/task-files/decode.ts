/** Decodes a file's bytes to text that has no byte-order mark and uses `\n` for line ends. */
import { isUtf8 } from 'node:buffer';
import { show } from '../common/check.js';
import type { Diagnostics } from './diagnostics.js';

const CR = 0x0d;
const LF = 0x0a;

const FIX = 'Save the file as UTF-8.';

/**
 * Matches UTF-8 sequences, except those that Windows-1252 text can contain by chance, such as `ß“`.
 */
const UTF_8 =
  /[\xc2-\xc5][\x80-\xbf]|(?:[\xc6-\xdf][\x80-\xbf]){2}|[\xe0-\xf4][\x80-\x9f\xa1-\xbf][\x80-\xbf]/;
/** Matches bytes that Windows-1252 does not use, or a whole word in another script. */
const OTHER_CODE_PAGE = /[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}|(?:[\x82\x83][\x40-\xfc]){2}/;

export function decode(source: string | Uint8Array, diagnostics: Diagnostics): string {
  const text = typeof source === 'string' ? source : decodeBytes(source, diagnostics);
  const nul = text.indexOf('\0');
  if (nul >= 0) {
    const cause = 'A NUL character: this is not text, or is UTF-32, or UTF-16 read as UTF-8.';
    diagnostics.fatal(lineAt(text, nul), `${cause} ${FIX}`);
  }
  return withLineFeeds(text.replace(/^\ufeff/, ''));
}

/** Avoids `replace`, which keeps about 30 bytes for each match until it has found them all. */
function withLineFeeds(text: string): string {
  if (!text.includes('\r')) return text;
  const units = Buffer.from(text, 'utf16le');
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit === CR && text.charCodeAt(at + 1) === LF) continue;
    units[length++] = unit === CR ? LF : unit & 0xff;
    units[length++] = unit >> 8;
  }
  return units.toString('utf16le', 0, length);
}

function decodeBytes(bytes: Uint8Array, diagnostics: Diagnostics): string {
  const [first, second] = bytes;
  // The first character is ASCII, so without a byte-order mark, UTF-16 has a zero in one of its bytes.
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  if (bigEndian || (first === 0xff && second === 0xfe) || second === 0) {
    try {
      return new TextDecoder(bigEndian ? 'utf-16be' : 'utf-16le', { fatal: true }).decode(bytes);
    } catch (cause) {
      const text = `The file begins as UTF-16, but is damaged or cut short. ${FIX}`;
      diagnostics.fatal(undefined, text, { cause });
    }
  }
  return isUtf8(bytes) ? new TextDecoder().decode(bytes) : decodeWindows1252(bytes, diagnostics);
}

/**
 * Any bytes are valid Windows-1252, so this refuses signs of another encoding, and otherwise warns.
 */
function decodeWindows1252(bytes: Uint8Array, diagnostics: Diagnostics): string {
  const raw = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  if (UTF_8.test(raw)) {
    const lossy = new TextDecoder().decode(bytes);
    const cause = 'This line is not UTF-8, though other parts of the file look like it.';
    diagnostics.fatal(lineAt(lossy, lossy.indexOf('\ufffd')), `${cause} ${FIX}`);
  }
  const foreign = raw.search(OTHER_CODE_PAGE);
  if (foreign >= 0) {
    const cause = 'The encoding is not UTF-8, and does not look like Windows-1252.';
    diagnostics.fatal(lineAt(raw, foreign), `${cause} ${FIX}`);
  }
  // Without `stream`, Node 20.20 decodes as Latin-1, which has no € or curly quotes.
  const text = new TextDecoder('windows-1252').decode(bytes, { stream: true });
  const at = raw.search(/[\x80-\xff]/);
  const guess = `The encoding is not UTF-8, so it was read as Windows-1252, with ${show(text[at])} here.`;
  diagnostics.warn(lineAt(raw, at), `${guess} ${FIX}`);
  return text;
}

function lineAt(text: string, index: number): number {
  let line = 1;
  for (let at = 0; at < index; at++) {
    if (text[at] === '\n' || (text[at] === '\r' && text[at + 1] !== '\n')) line++;
  }
  return line;
}
