import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { faultsOf, task, tasksOf } from './support.js';

/** A task whose further lines begin at line 3. */
const withLines = (...lines) => ['[task:a]', 'type = pre', ...lines].join('\n');

describe('an INI file', () => {
  it('may have comments, blank lines, spaces, quotes and any letter case', () => {
    const text = [
      '; first',
      '',
      '  [ TASK : "a" ]  ; see [b]',
      '\tType\u00a0=  "Pre" # stage',
      '  # second',
      'ORDER=+10 ; late',
      "Input = ' x ' ; spaces kept",
      'output="y"',
      'Attr = " Width = 640 , format=webp, "',
    ].join('\n');
    const attributes = { Width: '640', format: 'webp' };
    expect(tasksOf(text)).toEqual([task({ order: 10, input: ' x ', output: 'y', attributes })]);
  });

  it('may hold nothing but a comment', () => {
    expect(tasksOf('; none today')).toEqual([]);
  });

  it.each(['a.b.c', 'two words', 'a;b #c', 'a=b', 'x[1]', 'task:x', '__proto__', 'constructor'])(
    'keeps the name %s as typed',
    (name) => {
      expect(tasksOf(`[task:${name}]\ntype = pre`)).toEqual([task({ name })]);
    },
  );

  it.each([
    'a=b=c',
    'a;b#c',
    '#ff0000',
    'Track #2.mp3',
    'https://example.org/?a=1;b=2#top',
    'C:\\new\\temp\\',
    '\\\\server\\share',
    '"C:\\My Tools\\zip.exe" -r',
    "it's",
    'true',
    '007',
    '',
  ])('keeps the value %s as typed', (value) => {
    expect(tasksOf(withLines(`input = ${value}`, `attr = k=${value},z=1`))).toEqual([
      task({ input: value, attributes: { k: value, z: '1' } }),
    ]);
  });

  it('keeps any value that is in quotes', () => {
    const unit = fc.constantFrom(...`ab ,;#='\\[]é`);
    const property = fc.property(fc.string({ unit }), (value) => {
      expect(tasksOf(withLines(`input = "${value}" ; c`, `attr = k="${value}", z=1`))).toEqual([
        task({ input: value, attributes: { k: value, z: '1' } }),
      ]);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it.each([
    ['inptu = x', 'The key "inptu" is unknown. Use one of name, type, order, input'],
    ['__proto__ = x', 'The key "__proto__" is unknown'],
    ['TYPE = post', 'The key "TYPE" is given twice'],
    ['input: x', 'A line must be key = value'],
    ['input = x ; or y', '"x ; or y" may end in a comment. Put the value in quotes'],
    ['input = x #old', 'may end in a comment'],
    ['input = ; none', 'may end in a comment'],
    ['input = "x";y', 'may end in a comment'],
    ['input = "x', 'do not enclose one value'],
    ['input = "say \\"hi\\""', 'do not enclose one value'],
    ['attr = a=1 ; b=2', 'may end in a comment'],
    ['attr = a=1, ; b=2', 'An attribute must be key=value, but got "; b"'],
    ['attr = sizes=1,2', 'An attribute must be key=value, but got "2"'],
    ['attr = a="1,b=2', 'do not enclose one value'],
    ['attr = a=1,a=2', 'The attribute "a" is given twice'],
    ['attr = =1', 'An attribute has no key'],
    ['order =', 'order must be a whole number of up to 15 digits, but got ""'],
    ['order = 10abc', 'but got "10abc"'],
    ['order = 1.000', 'but got "1.000"'],
    ['order = 1,5', 'but got "1,5"'],
    ['order = 0x10', 'but got "0x10"'],
    ['[tsak:b]\ntype = pre', 'A section must be [task:name], but got "[tsak:b]"'],
    ['[task:b\ntype = pre', 'A section must be [task:name]'],
    ['[task:b] type = pre', 'A section must be [task:name]'],
    ['[task: ]\ntype = pre', 'name must be text that is not blank'],
    ['[task:b]', 'The key "type" is missing'],
  ])('is refused for %j, with the line and the cause', (line, cause) => {
    const faults = faultsOf(withLines(line));
    expect(faults).toEqual([expect.stringMatching(/^3: /)]);
    expect(faults[0]).toContain(cause);
  });

  it('is refused for a key above the first section', () => {
    expect(faultsOf(`order = 1\n${withLines()}`)).toEqual([
      '1: "order = 1" is in no task. Put a line [task:name] above it.',
    ]);
  });

  it('does not merge a repeated section into the first', () => {
    const text = `${withLines('input = first')}\n${withLines('input = second', 'output = more')}`;
    expect(tasksOf(text)).toEqual([task({ input: 'first' })]);
  });
});
