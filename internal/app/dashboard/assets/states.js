// The ways of running that a site knows as normal.
import {advice, byId, html, joined, name, phrase, pill, show} from './dom.js';
import {count, short} from './format.js';
import {scheduleText} from './sentences.js';

const bases = new Map([['usual', 'Usual'], ['clock', 'Comes back by the clock'], ['inputs', 'Announced by inputs'], ['accepted', 'Accepted']]);

const stateRow = ({basis, when, current, rows, levels = []}, time) => html('tr', {'aria-current': current || undefined},
  html('th', {scope: 'row'}, bases.get(basis) ?? name(basis), current && [' ', pill('good', 'Current')]),
  html('td', {}, when ? phrase(scheduleText(when, time)) : '–'),
  html('td', {}, levels.length ? joined(levels.map(({column, value}) => [name(column), `\u00a0${short(value)}`]), ', ') : '–'),
  html('td', {class: 'number'}, count(rows)));

// drawStates takes the time of the site's latest row, by which the states' hours are those of summer or winter.
export function drawStates(states = [], time = Date.now()) {
  if (states.length === 0) {
    show(byId('states'), html('p', {class: 'quiet'}, 'This site knows one way of running.'));
    return;
  }
  show(byId('states'),
    html('table', {'aria-labelledby': 'states-title'},
      html('thead', {}, html('tr', {}, ['Why it is normal', 'When', 'Typical levels'].map(title => html('th', {scope: 'col'}, title)),
        html('th', {scope: 'col', class: 'number'}, 'Rows learned'))),
      html('tbody', {}, states.map(state => stateRow(state, time)))),
    !states.some(state => state.when || state.levels) &&
      html('p', {class: 'quiet'}, advice('Behind a leaf node, times and levels stay at the site unless its local-estimator has --share-values.')));
}
