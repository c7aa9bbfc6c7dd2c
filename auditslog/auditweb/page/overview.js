// The Overview: the summary as charts, led by what needs a look.
import { get } from './api.js';
import { approximation, copies, more, ranking, tiles } from './charts.js';
import { announce, card, el } from './dom.js';
import { exactly, excluder } from './exclude.js';
import { nothingFound } from './filters.js';
import { count, iso, moment, number, percent, period } from './format.js';
import { timeline } from './histogram.js';
import { current, eventsLink, filters, query } from './location.js';

const shownFindings = 5;

const finding = (kind, label, what, when) => el('li', el(`span.pill.${kind}`, label), el('span', what), el('span.muted', when));

const writer = ({ service, replicaId }) => (service || replicaId ? ` by ${[service, replicaId].filter(Boolean).join(' · ')}` : '');

const around = (action, time) => ({ action, ...(time && { since: iso(time), until: iso(Date.parse(time) + 1) }) });

function burst(b, subjects) {
  const who = b.by === 'subject' && subjects.find((s) => s.name === b.name)?.label || b.name;
  const events = { [b.by]: exactly(b.by, b.name), outcome: ['failure', 'denied'], since: b.since, until: b.until };
  return finding('denied', 'Burst', eventsLink(events, `${number(b.count)} failed or denied ${b.by === 'ip' ? 'from' : 'for'} `, el('bdi', who)), period(b.since, b.until));
}

const gap = (g) => finding('failure', 'Gap', eventsLink(around('audit.gap', g.time), `${g.lost ? count(g.lost, 'line') : 'Unknown number of lines'} lost${writer(g)}`),
  g.from && g.to ? period(g.from, g.to) : g.time && moment(g.time));

const uncleanStop = (s) => finding('failure', 'Stop', eventsLink(around('audit.start', s.time), `Unclean stop${writer(s)}`),
  `loss unknown${s.time ? `, restarted ${moment(s.time)}` : ''}`);

function silence({ service, replicaId, from, to, ongoing }) {
  const names = [service, replicaId].filter(Boolean).map((name, i) => [i ? ' · ' : ' from ', el('bdi', name)]);
  const when = from ? period(from, to) : `up to ${moment(to)}`;
  return finding('failure', 'Silence', eventsLink({ service, replica: replicaId }, 'No events', names),
    ongoing ? `${when}, still silent` : when);
}

// Silences that go on come first, and then the latest.
const byUrgency = (silences) => silences.toReversed().sort((a, b) => Boolean(b.ongoing) - Boolean(a.ongoing));

const critical = (r) => finding('denied', 'Critical',
  eventsLink({ severity: 'critical', ...(r.name && { action: r.name }) }, `${number(r.total)} × `, el('bdi', r.name || 'free-form line')));

// named is a rank's name, which leads to its events or leaves them out.
const named = (filter) => (r) => [eventsLink({ [filter]: exactly(filter, r.name) }, r.label || r.name), excluder(filter, r.name, r.label || r.name)];

function findings(s, session) {
  // A sink's reports about itself have no workspace, and pass few filters. Their absence then proves nothing.
  const seesGaps = session.workspace === '*' && [...filters().keys()].every((name) => name === 'since' || name === 'until');
  const kinds = [
    [s.bursts.map((b) => burst(b, s.subjects)), s.burstCount, 'burst'],
    [s.gaps.toReversed().map(gap), s.gapCount, 'gap'],
    [byUrgency(s.silences ?? []).map(silence), s.silences?.length, 'silence'],
    [s.uncleanStops.toReversed().map(uncleanStop), s.uncleanStopCount, 'unclean stop'],
    [(s.critical ?? []).map(critical), s.severities.critical, 'critical event'],
  ].filter(([, n]) => n > 0);
  if (!kinds.length) return el('p.card.calm', seesGaps ? 'No bursts of failures, critical events, gaps or unclean stops in this range.' : 'No bursts of failures or critical events among these events.');
  const rest = kinds.flatMap(([items]) => items.slice(shownFindings));
  return card('Needs a look', kinds.map(([, n, noun]) => count(n, noun)).join(', '),
    el('ul.findings', kinds.map(([items]) => items.slice(0, shownFindings))),
    rest.length > 0 && el('details.rest', el('summary', `Show ${number(rest.length)} more`), el('ul.findings', rest)),
    kinds.map(([items, n, noun]) => noun !== 'critical event' && n > items.length && el('p.more.muted', `and ${count(n - items.length, `more ${noun}`)}`)),
    more(s.more.critical, 'action', { severity: 'critical' }));
}

export async function overview({ signal, session }) {
  // A tenant may follow a link that has max-silence, and would be refused for it.
  const maxSilence = session.workspace === '*' && current().get('max-silence');
  const s = await get('summary', query({ 'max-silence': maxSilence }), signal);
  announce(`Overview of ${count(s.total, 'event')}`);
  if (!s.total) {
    const empty = await nothingFound('events', 'An overview appears here as soon as a service writes some.', signal);
    return [s.silences && findings(s, session), empty];
  }
  const share = (n, changes) => [n ? eventsLink(changes, number(n)) : '0', `${percent(n, s.total)} of events`];
  const actions = s.actions.slice(0, 10);
  return [
    findings(s, session),
    tiles(
      ['Events', eventsLink({}, number(s.total)), `in ${count(s.actions.filter((a) => a.name).length + s.more.actions, 'action')}`],
      ['Failed', ...share(s.outcomes.failure, { outcome: 'failure' })],
      ['Denied', ...share(s.outcomes.denied, { outcome: 'denied' })],
      ['Warnings', ...share(s.severities.warning, { severity: 'warning' })],
      ['Critical', ...share(s.severities.critical, { severity: 'critical' })],
      ['Score', `${s.score}%`, 'of events are not critical']),
    el('section.card', timeline('Activity', s)),
    el('div.columns',
      card('Top actions', null, ranking(actions, (a) => (a.name ? named('action')(a) : el('span.muted', 'free-form lines'))),
        more(s.actions.length - actions.length + s.more.actions, 'action')),
      card('Top subjects', null, ranking(s.subjects, named('subject'), 'None of these events has a subject.'), more(s.more.subjects, 'subject')),
      s.impersonators && card('Top impersonators', null, ranking(s.impersonators, named('subject')), more(s.more.impersonators, 'impersonator')),
      card('Top addresses', null, ranking(s.addresses, named('ip'), 'None of these events has an address.'), more(s.more.addresses, 'ip'))),
    approximation(s),
    copies(s),
  ];
}
