// The URL is the page's state: the API's filters under their own names, and these.
import { el } from './dom.js';

const own = ['view', 'cursor', 'page', 'live', 'tz', 'by', 'max-silence'];

export const current = () => new URLSearchParams(location.search);

export const filters = () => new URLSearchParams([...current()].filter(([name]) => !own.includes(name)));

export const localZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;

// zoneAsked is the URL's time zone, which may not be a valid one.
export const zoneAsked = () => (current().get('tz') ?? 'UTC').replace(/^local$/i, localZone);

// query is the filters for a request, with more parameters. The zone goes along only if a time depends on it.
export function query(more = {}) {
  const inZone = current().has('tz') && ['since', 'until'].flatMap((name) => filters().getAll(name)).some((time) => !/^\d+[a-z]+$|Z$/.test(time));
  return new URLSearchParams([...filters(), ...Object.entries({ tz: inZone && zoneAsked(), ...more }).filter(([, value]) => value)]);
}

// href is the URL with these parameters replaced, or removed if they are null. Any change leads to the first page.
export function href(changes) {
  const params = current();
  for (const [name, values] of Object.entries({ cursor: null, page: null, ...changes })) {
    params.delete(name);
    for (const value of [values ?? []].flat()) params.append(name, value);
  }
  return `./${String(params) && `?${params}`}`;
}

export function go(changes) {
  const to = new URL(href(changes), location);
  if (to.href !== location.href) history.pushState(null, '', to);
  dispatchEvent(new Event('popstate'));
}

export const clearFilters = () => go(Object.fromEntries([...filters().keys()].map((name) => [name, null])));

// link is a real link, which can be copied or opened in a new tab, to a changed view.
export function link(spec, changes, props, ...children) {
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(changes);
  };
  return el(spec, { href: href(changes), onclick, ...props }, children);
}

// eventsLink leads to the events that a figure stands for.
export const eventsLink = (changes, ...children) => link('a', { ...changes, view: null, by: null }, {}, children);

// A model is the tool of a request to a language model.
export const toolFilter = (name) => ({ detail: name ? [`toolName=${name}`, `model=${name}`] : null });
