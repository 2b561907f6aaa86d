import { UsageError } from '../base/errors.js';

/** Makes a relative or http(s) URL an absolute ws(s) one. */
export function toSocketUrl(url: string): string {
  try {
    const { href } = new URL(url, (globalThis as { location?: Location }).location?.href);
    if (typeof url === 'string' && /^(http|ws)s?:/.test(href)) {
      return href.replace(/^http|#.*/g, (part) => (part === 'http' ? 'ws' : ''));
    }
  } catch {
    // The platform's error quotes the URL, and with it any token.
  }
  throw new UsageError('The URL must start with ws(s):// or http(s)://, or be relative to a page');
}

/** Removes the parts of a URL that hold credentials, wherever it stands in the text. */
export function redact(text: string): string {
  return text.replace(/\?\S+|(\/\/)[^\s/]*@/g, '$1');
}
