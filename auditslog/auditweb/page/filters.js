// The filter bar. It is built once and kept in step with the URL, so that it never loses focus or typing.
import { get } from './api.js';
import { button, el, fill, state } from './dom.js';
import { fromWall, iso, moment, wall, zoneName } from './format.js';
import { clearFilters, current, filters, go, localZone, query, toolFilter } from './location.js';
import { sessionHash } from './session.js';

const names = new Map([
  ['text', 'Text'], ['subject', 'Subject'], ['request-id', 'Request'], ['ip', 'Address'], ['target', 'Target'], ['detail', 'Detail'],
  ['session', 'Session'], ['service', 'Service'], ['replica', 'Replica'],
  ['and-detail', 'And detail'], ['not-text', 'Not text'],
  ['action', 'Action'], ['outcome', 'Outcome'], ['severity', 'Severity'], ['workspace', 'Workspace'],
  ['no-workspace', 'No workspace'], ['since', 'From'], ['until', 'Until'],
]);

const hints = {
  text: 'Search events', subject: 'An id or a label; * is any text', 'request-id': 'A request id',
  session: 'A session id, or its hash', service: 'A service name', replica: 'A replica id',
  ip: 'An address, or 10.0.0.0/8', target: 'An id, type:id or type:*', detail: 'key=value',
  'and-detail': 'One more key=value', 'not-text': 'Text to leave out',
};

const ranges = [['15m', '15 minutes'], ['1h', 'hour'], ['24h', '24 hours'], ['7d', '7 days'], ['30d', '30 days'], ['365d', 'year']];

const rfc3339 = /^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d))?$/;
const absolute = (text) => rfc3339.test(text) && !Number.isNaN(Date.parse(text));

// instant reads an absolute time. A date begins at midnight in the page's zone.
const instant = (text) => (text.includes('T') ? Date.parse(text) : fromWall(Date.parse(text)));

const days = [['Today', { since: 'today' }], ['Yesterday', { since: 'yesterday', until: 'today' }]];

const capital = (word) => word[0].toUpperCase() + word.slice(1);

// A choice is a label and the parameters that it stands for.
const choicesOf = (name, values, label = String) => values.map((value) => [label(value), { [name]: value }]);

// dropDown shows the choice that the URL has. Its update returns the parameters that this accounts for; the
// rest appear as chips. An extra is a last entry that runs a function.
function dropDown(label, anything, owns, extra) {
  let choices = [];
  const blank = Object.fromEntries(owns.map((name) => [name, null]));
  let labelsShown = '';
  const select = el('select', { name: label.toLowerCase(), onchange: () => (choices[select.value] ? go(choices[select.value][1]) : extra?.run()) });
  const chosen = ([, changes]) => owns.every((name) => String(filters().getAll(name)) === String(changes[name] ?? ''));
  return {
    node: el('label.field', el('span', label), select),
    update(offered, other = 'Custom') {
      const next = [[anything, {}], ...offered].map(([text, changes]) => [text, { ...blank, ...changes }]);
      const at = next.findIndex(chosen);
      const labels = [...next.map(([text]) => text), ...(at < 0 ? [other] : []), ...(extra ? [extra.label] : [])];
      // Replacing the options would close a list that is open.
      if (String(labels) !== labelsShown) fill(select, labels.map((text, i) => el('option', { value: i }, text)));
      [choices, labelsShown, select.value] = [next, String(labels), at < 0 ? next.length : at];
      select.classList.toggle('set', at > 0 || at < 0 && other !== anything);
      return at < 0 ? [] : owns;
    },
  };
}

function searchBox() {
  const input = el('input', { type: 'search', name: 'search', 'aria-label': 'Search', placeholder: hints.text, autocomplete: 'off', spellcheck: 'false' });
  const field = el('select', { name: 'field', 'aria-label': 'Search in', onchange: () => { input.placeholder = hints[field.value]; } },
    Object.keys(hints).map((name) => el('option', { value: name }, names.get(name))));
  const onsubmit = async (event) => {
    event.preventDefault();
    const [name, typed] = [field.value, input.value.trim()];
    const value = typed && name === 'session' ? await sessionHash(typed) : typed;
    if (value === null) {
      input.setCustomValidity('Without HTTPS, the page cannot hash a session id. Give its hash.');
      input.reportValidity();
      return;
    }
    const kept = /^(and|not)-/.test(name) ? filters().getAll(name) : [];
    if (value) go({ [name]: [...new Set([...kept, value])] });
    input.value = '';
  };
  return el('form.search', { role: 'search', onsubmit, oninput: () => input.setCustomValidity('') }, field, input);
}

function dateRange(onApply) {
  const inputs = ['since', 'until'].map((name) => el('input', { type: 'datetime-local', name, step: 1, max: '9999-12-31T23:59:59' }));
  const onsubmit = (event) => {
    event.preventDefault();
    onApply();
    go(Object.fromEntries(inputs.map((input) => [input.name, input.value ? iso(fromWall(Date.parse(`${input.value}Z`))) : null])));
  };
  const node = el('form.range', { hidden: true, onsubmit },
    inputs.map((input) => el('label.field', el('span'), input)), el('button.button', 'Apply'));
  const update = () => {
    for (const input of inputs) {
      const time = filters().get(input.name);
      input.value = absolute(time) ? iso(wall(instant(time))).slice(0, 19) : '';
      fill(input.previousSibling, `${names.get(input.name)} (${zoneName()})`);
    }
    node.hidden = true;
  };
  return { node, update, open() { node.hidden = false; } };
}

// zoneSwitch offers UTC, the browser's zone, and another if a shared link names one.
function zoneSwitch() {
  const select = el('select', { name: 'tz', onchange: () => go({ tz: select.value || null, cursor: current().get('cursor'), page: current().get('page') }) });
  const update = () => {
    const asked = current().get('tz') ?? '';
    const label = (zone) => (zone === localZone ? 'Local' : zone || 'UTC');
    fill(select, [...new Set(['', localZone, asked])].map((value) => el('option', { value }, label(value))));
    select.value = asked;
  };
  return { node: el('label.field', el('span', 'Zone'), select), update };
}

function chip(name, value) {
  const label = names.get(name) ?? (name.startsWith('not-') && names.has(name.slice(4)) ? `Not ${names.get(name.slice(4)).toLowerCase()}` : name);
  const text = (name === 'since' || name === 'until') && absolute(value) ? moment(instant(value)) : value;
  const remove = () => go({ [name]: filters().getAll(name).filter((v) => v !== value) });
  return el('li.chip', el('span.muted', label), el('bdi', { title: value }, text),
    el('button', { type: 'button', onclick: remove, 'aria-label': `Remove filter ${label} ${text}` }, '×'));
}

// withGroups puts "auth.*" before the actions that it covers, where there are several.
function withGroups(actions) {
  const group = (action) => `${action.split('.')[0]}.*`;
  return [...new Set(actions.flatMap((a) => (actions.filter((b) => group(b) === group(a)).length > 1 ? [group(a), a] : [a])))];
}

export function filterBar(container, session) {
  let facets = { actions: [], workspaces: [], tools: [] };
  let facetsAsked = 0;
  let preset = [];
  let chipsShown = '';
  const range = dateRange(() => time.node.focus());
  const time = dropDown('Time', 'All time', ['since', 'until'], { label: 'Date range…', run: range.open });
  const zone = zoneSwitch();
  const action = dropDown('Action', 'Any', ['action']);
  const outcome = dropDown('Outcome', 'Any', ['outcome']);
  const severity = dropDown('Severity', 'Any', ['severity']);
  const workspace = dropDown('Workspace', 'Any', ['workspace', 'no-workspace']);
  const tool = dropDown('Tool', 'Any', ['detail']);
  const chips = el('ul.chips', { 'aria-label': 'Other filters' });
  const more = button('Filters', () => more.setAttribute('aria-expanded', container.classList.toggle('open')), { id: 'more', 'aria-expanded': 'false' });
  fill(container, el('div.bar', searchBox(), more, [time, zone, action, outcome, severity, workspace, tool].map((d) => d.node)), range.node, chips);

  function showChoices() {
    const shown = [
      action.update(choicesOf('action', withGroups(facets.actions))),
      outcome.update([...choicesOf('outcome', ['success', 'failure', 'denied'], capital), ['Failure or denied', { outcome: ['failure', 'denied'] }]]),
      severity.update(choicesOf('severity', ['info', 'warning', 'critical'], capital)),
      workspace.update([...choicesOf('workspace', facets.workspaces), ...(session.workspace === '*' ? [['No workspace', { 'no-workspace': 'true' }]] : [])]),
      tool.update(facets.tools.map((name) => [name, toolFilter(name)]), 'Any'),
      preset,
    ].flat();
    const all = [...filters()];
    const others = all.filter(([name]) => !shown.includes(name));
    // The facets arrive after the view. Replacing the buttons then would lose a click or the focus.
    const wanted = JSON.stringify([all, others, zoneName()]);
    if (wanted === chipsShown) return;
    chipsShown = wanted;
    fill(chips, others.map(([name, value]) => chip(name, value)),
      all.length > 0 && el('li', el('button.plain', { type: 'button', onclick: clearFilters }, 'Clear filters')));
    fill(more, all.length ? `Filters (${new Set(filters().keys()).size})` : 'Filters');
  }

  return {
    update() {
      range.update();
      zone.update();
      preset = time.update([...ranges.map(([since, text]) => [`Last ${text}`, { since }]), ...days]);
      showChoices();
    },
    // The drop-downs work without their values, and the view reports a source that is failing.
    async loadFacets() {
      if (Date.now() - facetsAsked < 60e3) return;
      facetsAsked = Date.now();
      facets = await get('facets').catch(() => { facetsAsked = 0; return facets; });
      showChoices();
    },
  };
}

export const hintList = (texts) => texts && el('ul.hints', texts.map((text) => el('li', el('b', 'Hint: '), text)));

// nothingFound is nothing, with the hints that the Events view would give.
export async function nothingFound(what, whereFrom, signal) {
  const page = String(filters()) && await get('events', query({ limit: 1 }), signal);
  return [nothing(what, whereFrom), hintList(page.hints)];
}

// nothing is the state of a view that has no events to show.
export function nothing(what, whereFrom) {
  return String(filters())
    ? state(`No ${what} match`, 'Try a longer time range, or fewer filters.', button('Clear filters', clearFilters))
    : state(`No ${what} yet`, whereFrom);
}
