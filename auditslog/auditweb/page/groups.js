// The Groups view: every value of a field, with its count, and when it was first and last seen.
import { get, url } from './api.js';
import { table } from './charts.js';
import { announce, button, el, fill } from './dom.js';
import { exactly, excluder } from './exclude.js';
import { nothingFound } from './filters.js';
import { count, moment, number, zoneName } from './format.js';
import { current, eventsLink, go, query } from './location.js';

const step = 200;

// Each field has a heading, and perhaps a filter that finds its values.
const fields = new Map([
  ['ip', ['Address', 'ip']], ['subject', ['Subject', 'subject']], ['impersonator', ['Impersonator', 'subject']], ['action', ['Action', 'action']],
  ['outcome', ['Outcome']], ['severity', ['Severity', 'severity']], ['workspace', ['Workspace', 'workspace']], ['target', ['Target', 'target']],
  ['user-agent', ['User agent']], ['session', ['Session', 'session']],
  ['service', ['Service', 'service']], ['replica-id', ['Replica', 'replica']],
  ['detail.toolName', ['Tool']], ['detail.policies', ['Policy']],
]);

const heading = (field) => fields.get(field)?.[0] ?? field;

function valueCell(field, value) {
  if (!value) return el('span.none', '–');
  const [name, asked] = field.startsWith('detail.') ? ['detail', `${field.slice('detail.'.length)}=${value}`] : [fields.get(field)?.[1], value];
  if (!name) return el('bdi', value);
  const narrowed = name === 'detail' ? { 'and-detail': [...current().getAll('and-detail'), asked] } : { [name]: exactly(name, asked) };
  return [eventsLink(narrowed, value), excluder(name, asked, value)];
}

// chooser sets the field at one place in by.
function chooser(by, at, label) {
  const onchange = ({ target }) => go({ by: [...new Set(by.toSpliced(at, 1, target.value))].filter(Boolean).join(',') });
  const options = [...new Set([...(at ? [''] : []), ...fields.keys(), ...by])];
  return el('label.field', el('span', label), el('select', { name: `by-${at}`, 'data-key': label, onchange },
    options.map((value) => el('option', { value, selected: value === (by[at] ?? '') }, heading(value) || 'Nothing'))));
}

export async function groups({ signal }) {
  const by = current().get('by') ?? 'ip';
  const answer = await get('groups', query({ by }), signal);
  const title = `${count(answer.total, 'event')} in ${count(answer.groups.length, 'group')}`;
  announce(title);
  if (!answer.total) return nothingFound('events', 'Groups appear here as soon as a service writes events.', signal);
  const list = el('div');
  const show = (n) => {
    const rows = answer.groups.slice(0, n).map((g) =>
      [...answer.by.map((field) => el('div.value', valueCell(field, g[field]))), number(g.count), ...[g.first, g.last].map((time) => (time ? moment(time) : '–'))]);
    const rest = answer.groups.length - n;
    fill(list, table('Groups', [...answer.by.map(heading), 'Events', `First (${zoneName()})`, 'Last'], rows),
      rest > 0 && el('p.more', `and ${number(rest)} more `, button('Show more', () => show(n + 5 * step), { 'data-key': 'rest' })));
  };
  show(step);
  return el('section.card.groups', el('header', el('h2', { id: 'total' }, title), chooser(answer.by, 0, 'Group by'), chooser(answer.by, 1, 'Then by'),
    el('a.button', { href: url('groups', query({ by, format: 'csv' })), download: true }, 'CSV')), list);
}
