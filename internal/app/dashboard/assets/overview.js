// The parts of the overview that the view holds.
import {drawAttention} from './attention.js';
import {drawDrift, drawVariance} from './charts.js';
import {byId, html, show} from './dom.js';
import {count, percent, plural, sum} from './format.js';
import {drawLoadings} from './loadings.js';
import {report} from './source.js';
import {drawTimeline} from './timeline.js';

export function drawOverview(view) {
  const {model} = view;
  byId('empty').hidden = Boolean(model || report);
  show(byId('waiting'), view.waiting);
  drawAttention(view);
  drawTimeline(view.timeline);
  if (!model) return;
  drawTiles(view);
  drawVariance(byId('variance'), model);
  drawLoadings(model);
  if (report) return;
  byId('baseline-key').hidden = !view.drift?.some(point => point.baseline !== null);
  byId('alarm-key').hidden = !view.raised;
  drawDrift(byId('drift'), view.drift ?? [], view.raised ?? []);
}

function drawTiles({model, in_alarm: inAlarm, unattended}) {
  const tile = (label, value, note, tone = '') => html('div', {},
    html('dt', {}, label), html('dd', {class: `value ${tone}`}, value), html('dd', {class: 'note'}, note));
  show(byId('tiles'),
    !report && tile('Sites in alarm', count(inAlarm), `${count(unattended)} unattended`, unattended ? 'bad' : ''),
    tile('Sites', count(model.sites), `${plural(model.width, 'sensor')} each`),
    tile('Rows', model.rows < 1e9 ? count(model.rows) : model.rows.toLocaleString('en-US', {notation: 'compact', maximumFractionDigits: 2}),
      `${count(model.rows_skipped)} skipped${model.rows_left_out ? `, ${count(model.rows_left_out)} left out` : ''}`),
    tile('Variance explained', percent(sum(model.shares), 1), `${plural(model.shares.length, 'component')}, gap ${model.eigengap.toFixed(2)}`),
    model.baseline > 0 && tile('Baseline', 'Pinned', `at revision ${count(model.baseline)}`));
}
