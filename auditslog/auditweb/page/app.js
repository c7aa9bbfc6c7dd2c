// Signing in, and showing the view that the URL names.
import { ApiError, get, post } from './api.js';
import { announce, button, byId, el, fill, state } from './dom.js';
import { events } from './events.js';
import { filterBar } from './filters.js';
import { groups } from './groups.js';
import { current, go, link } from './location.js';
import { overview } from './overview.js';
import { hashSessionsInURL } from './session.js';
import { tools } from './tools.js';
import { watchVerification } from './verification.js';

const views = [[null, 'Events', events], ['overview', 'Overview', overview], ['tools', 'Tools', tools], ['groups', 'Groups', groups]];
const view = byId('view');

let visit = null; // while someone is signed in: their session and filter bar
let loading = new AbortController();
let shown = null; // the name of the view on the screen

function show(name, ...content) {
  shown = name;
  view.setAttribute('aria-busy', 'false');
  fill(view, content);
}

const skeleton = () => [el('div.card.skeleton', el('p.muted', 'Reading the trail…')), el('div.card.skeleton.tall')];

function failure(title, text, ...actions) {
  const node = state(title, text, actions);
  node.classList.add('error');
  node.setAttribute('role', 'alert');
  show(null, node);
}

function showError(err, retry) {
  if (!(err instanceof ApiError)) {
    reportError(err);
    failure('Something went wrong', String(err), button('Try again', retry));
  } else if (err.signedOut) {
    askToSignIn(err, visit && 'Your session has ended.');
  } else if (err.status === 403) {
    failure('No access', err.sentence);
  } else if (err.parameter === 'since' && err.message.includes('a summary covers')) {
    failure('That range is too long', err.message.replace(/^since: a/, 'A').replace(/:.*/, '.'), button('Show the last year', () => go({ since: '365d', until: null })));
  } else if (err.parameter === 'by') {
    failure('These groups cannot be shown', err.sentence, button('Group by action', () => go({ by: 'action' })));
  } else if (err.parameter === 'max-silence') {
    const remedy = current().has('max-silence')
      ? button('Remove it', () => go({ 'max-silence': null }))
      : button('Show the last day', () => go({ since: '24h', until: null })); // the server's default found too many
    failure('Silences cannot be shown', err.sentence, remedy);
  } else if (err.parameter) {
    failure('A filter is not valid', err.sentence, button('Remove it', () => go({ [err.parameter]: null })));
  } else {
    failure('The events could not be loaded', err.sentence, button('Try again', retry));
  }
}

async function render() {
  if (!visit) return;
  loading.abort();
  const mine = loading = new AbortController();
  const [, name, draw] = views.find(([key]) => key === current().get('view')) ?? views[0];
  document.title = `${name} · Audit trail`;
  fill(byId('tabs'), views.map(([key, label]) => link('a', { view: key }, { 'aria-current': label === name && 'page', 'data-key': label }, label)));
  const { session, bar } = visit;
  bar.update();
  if (shown !== name) show(null, skeleton());
  view.setAttribute('aria-busy', 'true');
  const onError = (err) => {
    if (mine.signal.aborted) return;
    mine.abort();
    showError(err, render);
  };
  try {
    const content = await draw({ signal: mine.signal, session, onError });
    mine.signal.throwIfAborted();
    show(name, content);
  } catch (err) {
    onError(err);
  }
  if (visit) bar.loadFacets();
}

function leave() {
  visit?.ending.abort();
  visit = null;
  loading.abort();
  shown = null;
  document.title = 'Audit trail';
  byId('filters').hidden = true;
  for (const id of ['tabs', 'verification', 'account', 'filters', 'announcer']) fill(byId(id));
}

function enter(session) {
  leave();
  visit = { session, bar: filterBar(byId('filters'), session), ending: new AbortController() };
  byId('filters').hidden = false;
  const signOut = () => post('sign-out').then(() => askToSignIn({ signIn: true }), (err) => failure('You are still signed in', err.sentence, button('Try again', signOut)));
  fill(byId('account'),
    el('span.who', el('bdi', session.subject.label || session.subject.id), el('bdi.muted', session.workspace === '*' ? 'All workspaces' : session.workspace)),
    session.signOut && button('Sign out', signOut));
  if (session.verification) watchVerification(byId('verification'), visit.ending.signal);
  render();
}

function askToSignIn({ signIn }, message) {
  leave();
  if (!signIn) {
    show(null, state('You are not signed in', 'Sign in to the service that this page belongs to, then come back.', button('Try again', () => location.reload())));
    return;
  }
  const input = el('input', { type: 'password', name: 'token', required: true, autocomplete: 'current-password' });
  const onsubmit = (event) => {
    event.preventDefault();
    signInWith(input.value);
  };
  show(null, el('form.card.sign-in', { onsubmit },
    el('h2', 'Sign in'), el('p.muted', 'Paste a read token, or open the link that the server printed when it started.'),
    el('label.field', el('span', 'Token'), input), message && el('p.refusal', { role: 'alert' }, message), el('button.button.primary', 'Sign in')));
  input.focus();
}

const signInWith = (token) => post('sign-in', { token }).then(enter, (err) => askToSignIn({ signIn: err.status !== 404 }, err.sentence));

// A token in a link is in the fragment, which no request carries. It leaves the address bar at once.
function takeToken() {
  if (!location.hash.startsWith('#token=')) return null;
  const token = location.hash.slice('#token='.length);
  history.replaceState(null, '', location.pathname + location.search);
  try {
    return decodeURIComponent(token);
  } catch { // it was not encoded
    return token;
  }
}

async function start() {
  const token = takeToken();
  show(null, skeleton());
  view.setAttribute('aria-busy', 'true');
  announce('Loading');
  await hashSessionsInURL();
  if (token) signInWith(token);
  else get('session').then(enter, (err) => showError(err, start));
}

addEventListener('popstate', () => (location.hash.startsWith('#token=') ? start() : render()));
start();
