import { describe, expect, it, vi } from 'vitest';
import { faultsOf, task, tasksOf } from './support.js';

const INPUT = '„Gruß“ café – 5 €';
const INPUT_IN_1252 = '\x84Gru\xdf\x93 caf\xe9 \x96 5 \x80';
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe.each([
  ['INI', (input) => `[task:a]\ntype = pre\ninput = ${input}\n`],
  ['JSON', (input) => `[{ "name": "a",\n"type": "pre", // stage\n"input": "${input}" }]\n`],
])('%s, as editors save it', (_, write) => {
  const text = write(INPUT);
  const expected = [task({ input: INPUT })];
  const withBytes = (bytes) => Buffer.from(write(bytes), 'latin1');

  it.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a byte-order mark', Buffer.from(`\ufeff${text}`)],
    ['a string with a byte-order mark', `\ufeff${text}`],
    ['UTF-16 LE', utf16(`\ufeff${text}`)],
    ['UTF-16 BE', utf16(`\ufeff${text}`).swap16()],
    ['UTF-16 LE with no mark', utf16(text)],
    ['UTF-16 BE with no mark', utf16(text).swap16()],
    ['part of a larger array', new TextEncoder().encode(`xx${text}`).subarray(2)],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['mixed line ends', text.replace('\n', '\r\n').replace(/\n$/, '\r')],
  ])('gives the same task from %s, with no warning', (_, source) => {
    const warn = vi.fn();
    expect(tasksOf(source, { logger: { warn } })).toEqual(expected);
    expect(warn).not.toHaveBeenCalled();
  });

  it('gives the same task from Windows-1252, and says that it guessed', () => {
    const warn = vi.fn();
    expect(tasksOf(withBytes(INPUT_IN_1252), { logger: { warn } })).toEqual(expected);
    expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringMatching(/line 3: .*Windows-1252/));
  });

  it.each([
    ['UTF-8 with a stray byte', withBytes('caf\xc3\xa9 caf\xe9'), /^3: This line is not UTF-8/],
    ['Windows-1251', withBytes('\xcf\xf0\xe8\xe2\xe5\xf2'), /^3: .*not look like Windows-1252/],
    ['Shift JIS', withBytes('\x83\x65\x83\x58\x83\x67'), /^3: .*not look like Windows-1252/],
    ['UTF-16 cut short', utf16(`\ufeff${text}`).subarray(0, -1), /^file: .*damaged or cut short/],
    ['UTF-16 read as UTF-8', utf16(text).toString(), /^1: A NUL character/],
    ['UTF-32', utf16([...`\ufeff${text}`].join('\0').concat('\0')), /^1: .*UTF-32/],
  ])('refuses %s, and names the cause', (_, source, fault) => {
    expect(faultsOf(source)).toEqual([expect.stringMatching(fault)]);
  });

  it.each(['\n', '\r\n', '\r'])('counts lines that end in %j', (end) => {
    const misspelt = text.replace('input', 'inptu').replaceAll('\n', end);
    expect(faultsOf(misspelt)).toEqual([expect.stringMatching(/^3: /)]);
  });
});
