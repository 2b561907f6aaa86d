// Writes text from the project so that it stays text.

export const LINE_WIDTH = 80;

/** JSON leaves these two line breaks as they are. */
const SEPARATORS = /[\u2028\u2029]/g;

export function quote(text: string): string {
  return JSON.stringify(text).replace(SEPARATORS, (each) => `\\u${each.charCodeAt(0).toString(16)}`);
}

export function writeLiteral(value: string | number | boolean): string {
  return typeof value === 'string' ? quote(value) : String(value);
}

function isIdentifier(name: string): boolean {
  return /^[A-Za-z_$][\w$]*$/.test(name);
}

/** A property's name in a type. */
export function propertyName(name: string): string {
  return isIdentifier(name) ? name : quote(name);
}

/** A property's name in an object, where a plain `__proto__`, quoted or not, would set the prototype. */
export function objectKey(name: string): string {
  return name === '__proto__' ? `[${quote(name)}]` : propertyName(name);
}

export function optionalAccess(name: string): string {
  return isIdentifier(name) ? `?.${name}` : `?.[${quote(name)}]`;
}

/** A doc comment with its line break, or nothing for no text. */
export function docComment(text: string): string {
  const [first = '', ...rest] = text
    .trim()
    .replaceAll('*/', '*\\/')
    // The compiler reads directives and tags in comments too.
    .replace(/(?<![\w.])@(?=\w)/g, '\\@')
    .split(/\r\n|[\n\r\u2028\u2029]/)
    .map((line) => line.replace(/[\p{Cc}\p{Cs}]/gu, ' ').trimEnd());
  if (!first) return '';
  if (!rest.length) return `/** ${first} */\n`;

  const margin = Math.min(...rest.filter(Boolean).map((line) => line.search(/\S/)));
  const lines = [first, ...rest.map((line) => line.slice(margin))];
  return `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join('\n')}\n */\n`;
}

export function indent(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}

/** Lines between braces. */
export function block(lines: string[]): string {
  return lines.length ? `{\n${indent(lines.join('\n'))}\n}` : '{}';
}
