// The charts of the model.
import {nothing, show, svg} from './dom.js';
import {clock, percent, short, sum} from './format.js';
import {frame} from './plot.js';

export function drawVariance(box, model) {
  const f = frame(box), shares = model.shares.slice(0, model.loadings.length);
  const slot = (f.x(1) - f.x(0)) / shares.length, width = Math.min(0.64 * slot, 48), roomy = slot >= 32;
  const totals = shares.map((_, c) => [(c + 0.5) / shares.length, Math.min(sum(shares.slice(0, c + 1)), 1)]);
  const each = draw => shares.map((share, c) => draw(share, c, totals[c][0]));
  f.draw(`Share of the variance: ${each((share, c) => `PC${c + 1} ${percent(share, 1)}`).join(', ')}`,
    [0, 0.25, 0.5, 0.75, 1].map(v => f.rule(v, percent(v))),
    each((share, c, u) => svg('rect', {class: 'mark', x: f.x(u) - width / 2, y: f.y(share), width, height: f.y(0) - f.y(share), rx: 3},
      svg('title', {}, `PC${c + 1}: ${percent(share, 1)}`))),
    f.line(totals, 'second'),
    totals.map((point, c) => f.dot(point, 'second', `Up to PC${c + 1}: ${percent(point[1], 1)}`)),
    each((share, c, u) => {
      // The cumulative line starts at the top of the first bar, so that label goes inside.
      const inside = c === 0 && share > 0.15 && width >= 30;
      return roomy && svg('text', {class: inside ? 'inside' : 'label', x: f.x(u), y: f.y(share) + (inside ? 18 : -7), 'text-anchor': 'middle'},
        percent(share));
    }),
    each((_, c, u) => (slot >= 18 || c % 2 === 0) && f.tick(u, `${roomy ? 'PC' : ''}${c + 1}`)));
}

// drawDrift uses a log scale: a settled model moves by hundredths of a degree,
// and a changed one by tens.
export function drawDrift(box, drift, alarms) {
  const angles = drift.flatMap(p => [p.previous, p.baseline]).filter(angle => angle !== null);
  if (drift.length < 2 || angles.length === 0) {
    show(box, nothing('Drift shows once the model has changed.'));
    return;
  }
  const f = frame(box), start = Date.parse(drift[0].time), end = Date.parse(drift.at(-1).time);
  const low = Math.max(Math.floor(Math.log10(Math.min(...angles.filter(Boolean), 0.1))), -3);
  const high = Math.ceil(Math.log10(Math.max(...angles, 1)));
  const u = time => (Date.parse(time) - start) / (end - start || 1);
  const v = angle => (Math.max(Math.log10(angle), low) - low) / (high - low);
  const series = (key, style) => {
    const points = drift.map(p => p[key] === null ? null : [u(p.time), v(p[key])]);
    return [f.line(points, style), points.at(-1) && f.dot(points.at(-1), style, latest(key))];
  };
  const latest = key => drift.at(-1)[key] === null ? '' : `${short(drift.at(-1)[key])}° to the ${key} model. `;
  f.draw(`Drift over time. ${latest('previous')}${latest('baseline')}`,
    Array.from({length: high - low + 1}, (_, i) => 10 ** (low + i)).map(angle => f.rule(v(angle), `${short(angle)}°`)),
    alarms.filter(time => u(time) >= 0).map(time => f.upright(Math.min(u(time), 1), 'alarm')),
    series('previous', ''), series('baseline', 'second'),
    f.tick(0, clock(start), 'start'), f.tick(0.5, clock((start + end) / 2)), f.tick(1, clock(end), 'end'));
}
