// The ways of running that a site knows as normal.
import {advice, byId, html, joined, name, phrase, pill, show} from './dom.js';
import {count, short} from './format.js';

const bases = new Map([['usual', 'Usual'], ['clock', 'Comes back by the clock'], ['inputs', 'Announced by inputs'], ['accepted', 'Accepted']]);

const stateRow = ({basis, when, current, rows, levels = []}) => html('tr', {'aria-current': current || undefined},
  html('th', {scope: 'row'}, bases.get(basis) ?? name(basis), current && [' ', pill('good', 'Current')]),
  html('td', {}, when ? phrase(when) : '–'),
  html('td', {}, levels.length ? joined(levels.map(({column, value}) => [name(column), `\u00a0${short(value)}`]), ', ') : '–'),
  html('td', {class: 'number'}, count(rows)));

export function drawStates(states = []) {
  if (states.length === 0) {
    show(byId('states'), html('p', {class: 'quiet'}, 'This site knows one way of running.'));
    return;
  }
  show(byId('states'),
    html('table', {'aria-labelledby': 'states-title'},
      html('thead', {}, html('tr', {}, ['Why it is normal', 'When', 'Typical levels'].map(title => html('th', {scope: 'col'}, title)),
        html('th', {scope: 'col', class: 'number'}, 'Rows learned'))),
      html('tbody', {}, states.map(stateRow))),
    !states.some(state => state.when || state.levels) &&
      html('p', {class: 'quiet'}, advice('Behind a leaf node, times and levels stay at the site unless its local-estimator has --share-values.')));
}
