import fc from 'fast-check';
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { json } from '../../src/connection/json.js';

function python(job, items) {
  const script = fileURLToPath(new URL('python_json.py', import.meta.url));
  const options = { input: JSON.stringify(items), encoding: 'utf8', maxBuffer: 2 ** 28 };
  return JSON.parse(execFileSync(ensureVenv(), [script, job], options));
}

// prettier-ignore
const PIECES = [
  'NaN', 'Infinity', '12345678901234567890', '9007199254740993', ', 18446744073709551616]', ': NaN,', '-', '.', 'e',
  '"', '\\', '\\u0000', ':', ',', '[', '}', ' ', '\n', '\0', '\u0001', '\u2028', 'é', '😀', '\ud83d', '\ude00',
];
const text = fc.array(fc.constantFrom(...PIECES), { maxLength: 6 }).map((pieces) => pieces.join(''));
const key = fc.oneof(text, fc.constantFrom('__proto__', 'constructor', '0', '7', '18446744073709551616'));
const nearEdge = fc
  .tuple(
    fc.constantFrom(0n, 10n ** 15n, 9n * 10n ** 15n, 2n ** 53n, 10n ** 16n, 10n ** 17n, 2n ** 63n, 2n ** 64n),
    fc.bigInt(-2n, 2n),
    fc.constantFrom(1n, -1n),
  )
  .map(([edge, offset, sign]) => (edge + offset) * sign);
const integer = fc.oneof(
  nearEdge,
  fc.bigInt(-(2n ** 64n), 2n ** 64n),
  fc.bigInt(-(10n ** 400n), 10n ** 400n),
);
const float = fc.oneof(
  fc.double(),
  fc.nat().map((n) => n / 7),
  nearEdge.map(Number),
  fc.constantFrom(NaN, Infinity, -Infinity, -0, 5e-324, 1e22, 1.2345678901234568e-7),
);

function bitsOf(number) {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(number);
  return bytes.toString('hex');
}

/** Each sample has a description for Python, and the value that JavaScript should get. */
function samples(floats) {
  const { sample } = fc.letrec((tie) => ({
    sample: fc.oneof(
      { maxDepth: 3 },
      integer.map((n) => ({ spec: ['int', `${n}`], value: Number.isSafeInteger(Number(n)) ? Number(n) : n })),
      floats.map((value) => ({ spec: ['float', bitsOf(value)], value })),
      fc.oneof(text, fc.constantFrom(true, false, null)).map((value) => ({ spec: ['plain', value], value })),
      fc.array(tie('sample'), { maxLength: 5 }).map((items) => ({
        spec: ['list', items.map(({ spec }) => spec)],
        value: items.map(({ value }) => value),
      })),
      fc.array(fc.tuple(key, tie('sample')), { maxLength: 5 }).map((fields) => ({
        spec: ['dict', fields.map(([name, { spec }]) => [name, spec])],
        value: Object.fromEntries(fields.map(([name, { value }]) => [name, value])),
      })),
    ),
  }));
  return fc.sample(sample, { seed: 1, numRuns: 3000 });
}

test('whatever Python writes is read exactly, in each of its layouts', () => {
  const cases = samples(float);
  const written = python(
    'write',
    cases.map(({ spec }) => spec),
  );
  const everything = written.flat().join();
  for (const token of [
    ': NaN',
    '-Infinity',
    '-0.0',
    'e+',
    'e-',
    ' -9007199254740993',
    '"__proto__"',
    '\\ud83d',
  ]) {
    expect(everything.includes(token), token).toBe(true);
  }
  cases.forEach(({ value }, index) => {
    for (const frame of written[index]) deepStrictEqual(json.deserialize(frame), value, frame);
  });
});

test('what the client writes comes back from Python unchanged', () => {
  // JSON.stringify writes a whole float as an integer, and NaN as null.
  const cases = samples(float.filter((value) => Number.isFinite(value) && !Number.isInteger(value)));
  const frames = python(
    'rewrite',
    cases.map(({ value }) => json.serialize({ value })),
  );
  cases.forEach(({ value }, index) =>
    deepStrictEqual(json.deserialize(frames[index]), { value }, frames[index]),
  );
});
