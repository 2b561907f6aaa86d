// Finds the numbers in JSON text that `JSON.parse` would round or refuse: big integers, NaN and Infinity.

// 2^53 has sixteen digits, and starts with a 9. Counts are spelt out, which scans three times as fast as \d{16}.
const LONG_INTEGER = /(?:^|[^."\d])(?:9|\d\d)\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d+\s*(?:[,\]}]|$)/;
const LONG_DIGITS_OR_CONSTANT = /NaN|-?(?:Infinity|[1-9]\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d+)/g;
const MAX_SAFE_LENGTH = String(Number.MIN_SAFE_INTEGER).length;

/**
 * False only if the text has no big integer. Every frame goes through this, so the cheapest test comes first. The
 * second passes over fractions, and over most digits in strings.
 */
export function mayHoldBigInteger(text: string): boolean {
  return hasSixteenDigits(text) && LONG_INTEGER.test(text);
}

/** Tries each stretch of sixteen from its end, so that it steps over most of the text. */
function hasSixteenDigits(text: string): boolean {
  for (let end = 15; end < text.length;) {
    let index = end;
    for (let code; (code = text.charCodeAt(index)) >= 48 && code <= 57; index--) {
      if (end - index === 15) return true;
    }
    end = index + 16;
  }
  return false;
}

/** The first character that is not white space, from `index` in the direction of `step`; '' past either end. */
function neighbour(text: string, index: number, step: 1 | -1): string {
  while (text.charCodeAt(index) <= 32) index += step;
  return text.charAt(index);
}

/** Whether a stretch lies between the punctuation of a whole value, or the text's ends. A part of a string may too. */
function standsAlone(text: string, start: number, end: number): boolean {
  return ':,['.includes(neighbour(text, start - 1, -1)) && ',]}'.includes(neighbour(text, end, 1));
}

/** Returns a test of whether a position is inside a string. Asked in rising order, it reads the text once. */
function stringTracker(text: string): (position: number) => boolean {
  let isInString = false;
  let quote = text.indexOf('"');
  return (position) => {
    while (quote !== -1 && quote < position) {
      let backslashes = 0;
      while (text[quote - backslashes - 1] === '\\') backslashes++;
      if (backslashes % 2 === 0) isInString = !isInString;
      quote = text.indexOf('"', quote + 1);
    }
    return isInString;
  };
}

/** Turns each odd number into a string, by putting `opening` before it and a quote after it. */
export function quoteOddNumbers(text: string, opening: string): string {
  const isInString = stringTracker(text);
  return text.replace(LONG_DIGITS_OR_CONSTANT, (token, start: number) => {
    const isOdd =
      standsAlone(text, start, start + token.length) &&
      (token.length > MAX_SAFE_LENGTH || !Number.isSafeInteger(Number(token))) &&
      !isInString(start);
    return isOdd ? `${opening}${token}"` : token;
  });
}
