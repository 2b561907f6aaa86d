import { UsageError } from '../base/errors.js';

/** Makes a relative or http(s) URL an absolute ws(s) one, and changes nothing else. */
export function toSocketUrl(url: string): string {
  try {
    const { location, URL } = globalThis as Partial<typeof globalThis>;
    const parsed = URL && new URL(url, location?.href);
    // React Native's URL adds a slash after the query, so an absolute URL is only checked by it.
    const href = /^\w+:\/\//.test(url) ? url.trim() : parsed!.href;
    if (typeof url === 'string' && /^(http|ws)s?:/i.test(href)) {
      return href.replace(/^http/i, 'ws').replace(/#.*/, '');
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
