// The URL is the page's state: the API's filters under their own names, and these.
import { el } from './dom.js';

const own = ['view', 'cursor', 'page', 'live'];

export const current = () => new URLSearchParams(location.search);

export const filters = () => new URLSearchParams([...current()].filter(([name]) => !own.includes(name)));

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
export const eventsLink = (changes, ...children) => link('a', { ...changes, view: null }, {}, children);

// A model is the tool of a request to a language model.
export const toolFilter = (name) => ({ detail: name ? [`toolName=${name}`, `model=${name}`] : null });
