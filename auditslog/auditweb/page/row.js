// One event: its row in the table, and what the row opens to. Any field may be missing, or of any type.
import { Exact } from './api.js';
import { button, el, fill } from './dom.js';
import { exactly, excluder } from './exclude.js';
import { clock, date, number, zoneName } from './format.js';
import { link } from './location.js';

export const columns = () => [`Time (${zoneName()})`, 'Severity', 'Action', 'Outcome', 'Subject', 'Workspace', 'Address', 'Request'];

const isObject = (v) => typeof v === 'object' && v !== null && !Array.isArray(v) && !(v instanceof Exact);
const isScalar = (v) => v != null && (typeof v !== 'object' || v instanceof Exact);
const text = (v) => (isScalar(v) ? String(v) : '');

// party reads a subject or a target, which some writers give as a bare id.
const party = (v) => (isObject(v) ? { type: text(v.type), id: text(v.id), label: text(v.label) } : { type: '', id: text(v), label: '' });

const objectsIn = (v) => (Array.isArray(v) ? v.filter(isObject) : []);
const textsIn = (v) => (Array.isArray(v) ? v.map(text).filter(Boolean) : []);

// othersOf lists what else a coalesced line stands for. In a free-form line, the name is an attribute's.
const othersOf = (entry) => (text(entry.action) ? objectsIn(entry.others) : []);
const missingOf = (entry) => (text(entry.action) ? textsIn(entry.missing) : []);
const targetIds = ({ target }) => [...new Set([party(target).id, ...textsIn(target?.ids)])].filter(Boolean);

const none = () => el('span.none', '–');

function filterLink(name, value, shown = value) {
  if (!value) return none();
  const changes = name === 'workspace' ? { workspace: value, 'no-workspace': null } : { [name]: exactly(name, value) };
  return link('a', changes, { title: `Filter by ${value}`, 'data-filter': name }, shown);
}

// filterPair is a link to a value's events, and a button that leaves them out.
const filterPair = (name, value, shown = value) => [filterLink(name, value, shown), excluder(name, value)];

// An IPv6 address may take two lines.
function addressCell(ip) {
  if (!/^[\da-f:.]{16,45}(%.{1,16})?$/i.test(ip)) return el('td.address', filterPair('ip', ip));
  return el('td.address.long', filterPair('ip', ip, ip.split(/(?<=:)/).map((group) => [group, el('wbr')])));
}

const subjectExcluder = ({ id, label }) => excluder('subject', id || label, label || id);

function subjectLink({ type, id, label }) {
  if (id || label) return filterLink('subject', id || label, label || id);
  return type ? el('span.muted', type) : none();
}

function actors(entry, { impersonator }) {
  const subject = subjectLink(party(entry.subject));
  return impersonator ? el('span.impersonated', subjectLink(impersonator), el('span.as', ' as '), subject) : subject;
}

// gist is a few of the details, to tell a row from its neighbours.
function gist(entry) {
  if (!text(entry.action)) return '';
  const details = isObject(entry.details) ? entry.details : {};
  const words = Object.entries(details).filter(([key, v]) => typeof v === 'string' && key !== 'inputHash').map(([, v]) => v);
  const changed = isObject(details.after) ? Object.keys(details.after).join(', ') : '';
  const more = othersOf(entry).length;
  return [targetIds(entry).join(', '), changed, ...words].filter(Boolean).slice(0, 3).join(' · ').slice(0, 200) + (more ? ` and ${number(more)} more` : '');
}

function outcomeOf(entry) {
  const outcome = text(entry.outcome);
  if (!outcome) return none();
  return ['success', 'failure', 'denied'].includes(outcome) ? [el(`span.pill.${outcome}`, outcome), excluder('outcome', outcome)] : el('span.pill', outcome);
}

// json spells a value with indentation, as pieces of text and coloured elements.
function json(v, indent = '') {
  if (!Array.isArray(v) && !isObject(v)) return typeof v === 'string' ? el('span.string', JSON.stringify(v)) : el('span.literal', String(v));
  const inner = `${indent}  `;
  const [open, close] = Array.isArray(v) ? '[]' : '{}';
  const entries = Object.entries(v);
  const short = entries.every(([, member]) => member === null || isScalar(member)) && String(entries).length <= Math.min(innerWidth / 16, 48);
  const members = entries.map(([key, member], i) =>
    [i > 0 && ',', short ? i > 0 && ' ' : `\n${inner}`, isObject(v) && [el('span.key', JSON.stringify(key)), ': '], json(member, inner)]);
  return [open, members, !short && `\n${indent}`, close];
}

// leaves lists what is inside nested objects, by path.
function leaves(v, path = []) {
  if (isObject(v) && Object.keys(v).length) return Object.entries(v).flatMap(([key, member]) => leaves(member, [...path, key]));
  return path.length || v != null && !isObject(v) ? [[JSON.stringify(path), v]] : [];
}

function changesTable(details) {
  const [before, after] = [details?.before, details?.after].map((side) => new Map(leaves(side)));
  const paths = [...new Set([...before.keys(), ...after.keys()])];
  if (!paths.length) return null;
  const spelled = (side, path) => (side.has(path) ? el('code', json(side.get(path))).textContent : null);
  const name = (keys) => (keys.length ? keys.map((key, i) => [i > 0 && ['.', el('wbr')], key]) : 'value');
  const rows = paths.map((path) => {
    const [was, is] = [spelled(before, path), spelled(after, path)];
    const cell = (value, tag) => el('td', value === null ? none() : el(was === is ? 'code' : tag, value));
    return el('tr', el('th', { scope: 'row' }, name(JSON.parse(path))), cell(was, 'del'), cell(is, 'ins'));
  });
  return [el('h3', 'Changes'), el('table.changes', el('thead', el('tr', ['Field', 'Before', 'After'].map((head) => el('th', { scope: 'col' }, head)))), el('tbody', rows))];
}

const aside = (...words) => el('span.muted', ` ${words.filter(Boolean).join(' · ')}`);

const targetLinks = (thing) => targetIds(thing).map((id) => [filterPair('target', id), ' ']);

function othersList(entry) {
  const detail = ([key, v]) => [el('span.muted', `${key} `), isScalar(v) ? filterPair('detail', `${key}=${v}`, String(v)) : el('code', json(v)), ' '];
  const items = othersOf(entry).map((other) => el('li', targetLinks(other), Object.entries(isObject(other.details) ? other.details : {}).map(detail),
    textsIn(other.missing).length > 0 && aside(`missing ${textsIn(other.missing).join(', ')}`), times(other)));
  return items.length > 0 && [el('h3', 'Also stands for'), el('ul.others', items)];
}

const times = ({ count }) => Number.isInteger(count) && count > 1 && el('span.times', { title: 'Repeats folded into one line' }, `×${number(count)}`);

function facts(entry, meta) {
  const person = (p) => ((p.id || p.label) ? [subjectLink(p), subjectExcluder(p), aside(p.type, p.label && p.id)] : p.type);
  const targets = targetLinks(entry);
  const linked = (name, value) => text(value) && filterPair(name, text(value));
  const list = [
    ['Local time', meta.time && new Date(meta.time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long' })],
    ['Subject', person(party(entry.subject))],
    ['Impersonator', meta.impersonator && person(meta.impersonator)],
    [targets.length > 1 ? 'Targets' : 'Target', targets.length > 0 && [targets, aside(party(entry.target).type)]],
    ['Missing', missingOf(entry).join(', ')],
    ['Workspace', linked('workspace', entry.workspaceId)],
    ['Request', linked('request-id', entry.requestId)],
    ['Session', linked('session', meta.sessionId)],
    ['Address', linked('ip', entry.ip)],
    ['User agent', text(entry.userAgent)],
    ['Service', linked('service', entry.service)],
    ['Replica', linked('replica', entry.replicaId)],
  ];
  return el('dl.facts', list.map(([name, value]) => value && [el('dt', name), el('dd', value)]));
}

function opened(entry, meta) {
  const pre = el('pre', { tabindex: 0, 'aria-label': 'The event as JSON' }, json(entry));
  const copy = button('Copy', async () => {
    try {
      await navigator.clipboard.writeText(pre.textContent);
      fill(copy, 'Copied');
    } catch { // the clipboard needs TLS or loopback, and permission
      getSelection().selectAllChildren(pre);
    }
  });
  return el('tr.opened', el('td', { colspan: columns().length },
    el('div.sides', el('div', changesTable(entry.details), el('h3', 'Context'), facts(entry, meta), othersList(entry)), el('div.json', copy, pre))));
}

// row returns a tbody, which holds the opened part too.
export function row({ entry, meta }) {
  const name = text(entry.action) || text(entry.msg) || '(no message)';
  const opener = el('button.opener', { type: 'button', 'aria-expanded': 'false' },
    meta.time ? el('time', { datetime: meta.time }, el('span.muted', date(meta.time)), ` ${clock(meta.time)}`) : 'no time');
  const onclick = ({ target }) => {
    const selecting = !getSelection().isCollapsed && !opener.contains(target);
    if (target.closest('a, .exclude') || selecting) return;
    const open = body.classList.toggle('open');
    opener.setAttribute('aria-expanded', open);
    if (open) body.append(opened(entry, meta));
    else body.lastChild.remove();
  };
  const body = el('tbody', { 'data-cursor': meta.cursor }, el('tr.event', { onclick },
    el('td.time', opener),
    el('td.severity', el('span', { 'data-severity': meta.severity }, meta.severity), excluder('severity', meta.severity)),
    el('td.action', el('bdi', name), times(entry), el('bdi.gist', gist(entry)), excluder('action', text(entry.action))),
    el('td.outcome', outcomeOf(entry)),
    el('td.subject', actors(entry, meta), subjectExcluder(party(entry.subject))),
    el('td.workspace', filterPair('workspace', text(entry.workspaceId))),
    addressCell(text(entry.ip)),
    el('td.request', filterPair('request-id', text(entry.requestId)))));
  return body;
}
