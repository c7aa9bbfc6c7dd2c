// Links that filter by a value, and buttons that leave one out.
import { el } from './dom.js';
import { filters, go } from './location.js';

// exactly keeps a star in a subject or a target from being a wildcard.
export const exactly = (name, value) => (name === 'subject' || name === 'target' ? value.replaceAll('*', '[*]') : value);

// without is the change that adds a value to those that are left out.
export const without = (name, value) => ({ [`not-${name}`]: [...new Set([...filters().getAll(`not-${name}`), exactly(name, value)])] });

export function excluder(name, value, shown = value) {
  const label = `Leave out ${shown}`;
  return value && el('button.exclude', { type: 'button', title: label, 'aria-label': label, 'data-exclude': name, onclick: () => go(without(name, value)) });
}

const sinkActions = 'audit.start,audit.stop,audit.gap,audit.checkpoint,audit.heartbeat,compliance.cleanup';

// sinkSwitch hides or shows what sinks write about themselves.
export function sinkSwitch() {
  const excluded = filters().getAll('not-action');
  const hidden = excluded.includes(sinkActions);
  const onclick = () => go(hidden ? { 'not-action': excluded.filter((v) => v !== sinkActions) } : without('action', sinkActions));
  const title = 'Starts, stops, gaps, checkpoints, heartbeats and clean-ups';
  return el('button.button', { type: 'button', id: 'sink', 'data-key': 'sink', title, onclick },
    hidden ? 'Show sink events' : 'Hide sink events');
}
