import fc from 'fast-check';
import { expect, test } from 'vitest';
import { json } from '../../src/connection/json.js';

test('any value survives beside a big integer, strings that look like odd numbers included', () => {
  const text = fc
    .array(fc.constantFrom('NaN', '-Infinity', '"', '\\', '12345678901234567890', ':'))
    .map((parts) => parts.join(''));
  const value = fc.oneof(text, fc.double({ min: -1e15, max: 1e15, noNaN: true }), fc.dictionary(text, text));
  const property = fc.property(value, fc.bigInt({ min: 2n ** 53n }), (plain, big) => {
    expect(json.deserialize(json.serialize([plain, big, -big]))).toEqual([
      JSON.parse(JSON.stringify(plain)),
      big,
      -big,
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('long numbers that a double can hold stay numbers', () => {
  expect(json.deserialize('[9007199254740991, 0.30000000000000004, 1e+300, NaN]')).toEqual([
    2 ** 53 - 1,
    0.1 + 0.2,
    1e300,
    NaN,
  ]);
});

test('the smallest unsafe integer is found at every position', () => {
  for (let spaces = 0; spaces < 40; spaces++) {
    expect(json.deserialize(`${' '.repeat(spaces)}${2n ** 53n + 1n}`)).toBe(2n ** 53n + 1n);
  }
});
