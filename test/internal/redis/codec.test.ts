import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decode, encode } from '../../../src/redis/format/codec.js';

const stored = (value) => JSON.stringify(encode(value, 'message').data);
const roundTrip = (value) => decode(JSON.parse(stored(value)));

const key = fc.oneof(fc.string(), fc.constantFrom('$', 'v', 'value', '__proto__', 'toJSON'));
const objectOf = (keys, values) =>
  fc.array(fc.tuple(keys, values), { maxLength: 4 }).map(Object.fromEntries);
const double = fc.double().filter((n) => !Object.is(n, -0));
const scalar = fc.oneof(fc.string({ unit: 'binary' }), fc.boolean(), fc.constant(null));

it('stores any JSON value as it is', () => {
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(scalar, double.filter(Number.isFinite)),
      fc.array(tie('json'), { maxLength: 4 }),
      objectOf(key, tie('json')),
    ),
  }));
  const isKept = (value) => void expect(stored(value)).toBe(JSON.stringify(value));
  fc.assert(fc.property(json, isKept), { seed: 1, numRuns: 300 });
});

it('gives back any mix of the values that it takes', () => {
  const binary = [fc.uint8Array(), fc.int16Array(), fc.float64Array(), fc.bigInt64Array()];
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(scalar, double, fc.bigInt(), fc.date(), ...binary),
      fc.array(fc.option(tie('value'), { nil: undefined }), { maxLength: 4 }),
      objectOf(fc.oneof(key, fc.constant('$ttq')), tie('value')),
      fc.array(tie('value'), { maxLength: 3 }).map((items) => new Set(items)),
      fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((all) => new Map(all)),
    ),
  }));
  const comesBack = (sent) => void expect(roundTrip(sent)).toEqual(sent);
  fc.assert(fc.property(value, comesBack), { seed: 1, numRuns: 500 });
});
