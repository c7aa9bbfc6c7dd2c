// A session's id is a credential, so the page puts only its hash into a URL. docs/formats.md describes the hash.
import { current } from './location.js';

const isHash = (text) => /^sidhash:[0-9a-f]{32}$/.test(text);

// sessionHash returns the hash for an id or a hash. It returns null if it cannot: a browser has SHA-256
// only under TLS or on loopback.
export async function sessionHash(value) {
  if (isHash(value)) return value;
  if (!crypto.subtle) return null;
  const sum = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(`auditslog session 1\n${value}`));
  return `sidhash:${[...new Uint8Array(sum, 0, 16)].map((byte) => byte.toString(16).padStart(2, '0')).join('')}`;
}

// hashSessionsInURL is for a link that was made with an id.
export async function hashSessionsInURL() {
  const params = new URLSearchParams();
  for (const [name, value] of current()) {
    const isSession = value && (name === 'session' || name === 'not-session');
    params.append(name, isSession ? await sessionHash(value) ?? value : value);
  }
  if (String(params) !== String(current())) history.replaceState(null, '', `?${params}`);
}
