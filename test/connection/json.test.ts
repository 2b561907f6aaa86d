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

const BIG = 2n ** 64n + 1n;

test('strings and keys that start with control characters are kept beside a big integer, both ways', () => {
  const prefixes = Array.from({ length: 8 ** 3 }, (_, n) =>
    String.fromCharCode(0, n >> 6, (n >> 3) & 7, n & 7),
  );
  const message = { big: BIG, ...Object.fromEntries(prefixes.map((prefix) => [`${prefix}1`, `${prefix}2`])) };
  expect(json.serialize(message)).toBe(JSON.stringify({ ...message, big: 'BIG' }).replace('"BIG"', `${BIG}`));
  expect(json.deserialize(json.serialize(message))).toEqual(message);
});

test('a big integer under the key __proto__ is a field like any other', () => {
  const row = json.deserialize(`{"__proto__": ${BIG}}`);
  expect(Object.entries(row)).toEqual([['__proto__', BIG]]);
  expect(Object.getPrototypeOf(row)).toBe(Object.prototype);
});

test.each([
  `[0${BIG}]`,
  `[--${BIG}]`,
  `[${BIG} ${BIG}]`,
  `[${BIG}.]`,
  `{${BIG}: 1}`,
  `[${BIG}`,
  `["a, ${BIG}]`,
  '{NaN: 1}',
  '[-NaN]',
  '[1Infinity]',
  '',
])('text that Python would not read is refused: %s', (text) => {
  expect(() => json.deserialize(text)).toThrow(SyntaxError);
});

test('a binary frame that holds JSON is read', () => {
  expect(json.deserialize(Buffer.from(`[1, ${BIG}, NaN]`))).toEqual([1, BIG, NaN]);
});

test('a message with a cycle is refused, with or without a big integer', () => {
  for (const message of [{}, { big: BIG }]) {
    expect(() => json.serialize(Object.assign(message, { message }))).toThrow(/circular/);
  }
});

test.each([
  ['a long fraction', '0.12345678901234567', 0.12345678901234566],
  ['a big integer', `${BIG}`, BIG],
  ['NaN', 'NaN', NaN],
])('a 10 MB string full of escapes is read beside %s', (_, token, value) => {
  const text = '\n"\\'.repeat(1_700_000);
  const row = json.deserialize(`{"text": ${JSON.stringify(text)}, "value": ${token}}`);
  expect(row.value).toBe(value);
  expect(row.text === text).toBe(true);
});

test('a 50 MB frame with long runs of digits, spaces and backslashes does not overflow the stack', () => {
  const texts = ['1'.repeat(17e6), ' '.repeat(17e6), '\\'.repeat(8e6)].map((run) => `, ${BIG}${run}`);
  const read = json.deserialize(`${JSON.stringify(texts).slice(0, -1)}, ${BIG}]`);
  expect(read.pop()).toBe(BIG);
  expect(read.map((text, index) => text === texts[index])).toEqual([true, true, true]);
});

test('a big integer is found under 100,000 levels of nesting', () => {
  let value = json.deserialize(`${'['.repeat(100_000)}${BIG}${']'.repeat(100_000)}`);
  while (Array.isArray(value)) [value] = value;
  expect(value).toBe(BIG);
});
