import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { faultsOf, task, tasksOf } from './support.js';

/** A task whose further members are on line 2. */
const withMembers = (members) => `[{ "name": "a", "type": "pre",\n${members} }]`;

describe('a JSON file', () => {
  it('may have comments, trailing commas, any letter case and an order in quotes', () => {
    const text = `// tasks
      [ /* one */ { "Name": "a", "TYPE": " Pre ", "order": "10", "input": "x // y",
        "Attr": [{ "Key": "Width", "VALUE": "640" }, { "key": "flag" },], }, ] // end`;
    const attributes = { Width: '640', flag: '' };
    expect(tasksOf(text)).toEqual([task({ order: 10, input: 'x // y', attributes })]);
  });

  it('may be an empty list', () => {
    expect(tasksOf('[ ]')).toEqual([]);
  });

  it('may give attr as an object, whose numbers and booleans stay as typed', () => {
    const members = '"attr": { "v": 1.10, "id": 12345678901234567890, "on": true }';
    expect(tasksOf(withMembers(members))).toEqual([
      task({ attributes: { v: '1.10', id: '12345678901234567890', on: 'true' } }),
    ]);
  });

  it('may give null for input, output and attr', () => {
    expect(tasksOf(withMembers('"input": null, "output": null, "attr": null'))).toEqual([task()]);
  });

  it.each([
    ['12.0', 12],
    ['1e3', 1000],
    ['-4', -4],
    ['-0', 0],
  ])('may give the order %s', (written, order) => {
    expect(tasksOf(withMembers(`"order": ${written}`))).toEqual([task({ order })]);
  });

  it('gives back any text that JSON.stringify wrote', () => {
    const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: 'binary-ascii' }));
    const property = fc.property(text, text, fc.nat(4), (input, value, indent) => {
      const written = [{ name: 'a', type: 'pre', input, attr: { [`k${value}`]: value } }];
      expect(tasksOf(JSON.stringify(written, null, indent))).toEqual([
        task({ input, attributes: { [`k${value}`]: value } }),
      ]);
    });
    fc.assert(property, { seed: 2, numRuns: 300 });
  });

  it('is refused wherever it is cut short', () => {
    const text = withMembers('"order": 10, "attr": [{ "key": "a\\"", "value": true }] /* c */');
    for (let length = 0; length < text.length; length++) {
      expect(faultsOf(text.slice(0, length), { format: 'json' })).not.toEqual([]);
    }
  });

  it.each([
    ['"ordre": 1', 'The key "ordre" is unknown'],
    ['"__proto__": {}', 'The key "__proto__" is unknown'],
    ['"name": "b"', 'The key "name" is given twice'],
    ['"n\\u0061me": "b"', 'The key "name" is given twice'],
    ['"order": 1, "Order": 2', 'The key "Order" is given twice'],
    ['"attr": { "k": "1", "k": "2" }', 'The attribute "k" is given twice'],
    ['"attr": [{ "key": "k" }, { "key": "k" }]', 'The attribute "k" is given twice'],
    ['"attr": [{ "key": "k", "vaule": "1" }]', 'The key "vaule" is unknown. Use one of key, value'],
    ['"attr": [{ "value": "1" }]', 'The key "key" is missing'],
    ['"attr": ["k=1"]', 'An item of attr must be'],
    ['"attr": "k=1"', 'attr must be an object, or a list of'],
    ['"attr": { "k": [1] }', 'The attribute "k" must be text, but got a list'],
    ['"attr": { "k": null }', 'The attribute "k" must be text, but got null'],
    ['"input": {}', 'input must be text, but got an object'],
    ['"output": false', 'output must be text, but got false'],
    ['"order": 1.5', 'order must be a whole number of up to 15 digits, but got 1.5'],
    ['"order": 9007199254740993', 'but got 9007199254740993'],
    ['"order": null', 'but got null'],
    ['"order": NaN', 'needs a value, with text in double quotes, but has "NaN"'],
    ['"input": "C:\\data"', 'has a bad escape or a control character. Write each backslash'],
    ['"input": "C:\\temp"', 'has an escape that would change the path'],
    ['"input": "x\n', 'The text "x" has no closing quote'],
    ["'input': 'x'", 'needs a key in double quotes'],
    ['"input" "x"', 'needs ":"'],
    ['"input": "x" "output": "y"', 'needs "," or "}"'],
    ['/* open', 'This comment has no closing'],
    ['}, 7, { "name": "b", "type": "pre"', 'A task must be an object, but got 7'],
    ['}] [{', 'needs the end of the file'],
  ])('is refused for %j, with the line and the cause', (members, cause) => {
    const faults = faultsOf(withMembers(members));
    expect(faults).toEqual([expect.stringMatching(/^2: /)]);
    expect(faults[0]).toContain(cause);
  });

  it('is refused when it is not a list', () => {
    expect(faultsOf('{ "tasks": [] }')).toEqual([
      '1: The JSON needs a list of tasks, which begins with "[", but has "{".',
    ]);
  });

  it('is refused for a million brackets, with no stack overflow', () => {
    expect(faultsOf('['.repeat(1e6))).toEqual(['1: No task has values nested so deep.']);
  });
});
