import {html, show, svg} from './dom.js';
import {clock, percent, short, sum} from './format.js';

// frame maps the unit square, y upwards, into a box with room for the axes.
function frame(box) {
  const width = box.clientWidth, height = box.clientHeight;
  const x = u => +(44 + u * (width - 52)).toFixed(1);
  const y = v => +(height - 22 - v * (height - 38)).toFixed(1);
  return {
    x, y,
    rule: (v, text) => [
      svg('line', {class: 'grid', x1: x(0), x2: x(1), y1: y(v), y2: y(v)}),
      svg('text', {x: x(0) - 7, y: y(v) + 4, 'text-anchor': 'end'}, text),
    ],
    tick: (u, text, anchor = 'middle') => svg('text', {x: x(u), y: height - 5, 'text-anchor': anchor}, text),
    // line leaves a gap at each null point.
    line: (points, series) => svg('path', {
      class: `line ${series}`,
      d: points.map((p, i) => p ? `${points[i - 1] ? 'L' : 'M'}${x(p[0])} ${y(p[1])}` : '').join(''),
    }),
    dot: ([u, v], series, title) => svg('circle', {class: `mark ${series}`, cx: x(u), cy: y(v), r: 3}, svg('title', {}, title)),
    draw: (label, ...parts) => show(box, svg('svg', {width, height, role: 'img', 'aria-label': label}, parts.flat(2))),
  };
}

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
export function drawDrift(box, drift, alerts) {
  const angles = drift.flatMap(p => [p.previous, p.baseline]).filter(angle => angle !== null);
  if (drift.length < 2 || angles.length === 0) {
    show(box, html('p', {class: 'nothing'}, 'Drift shows once the model has changed.'));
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
    alerts.filter(a => a.state === 'alarm' && u(a.time) >= 0).map(a => {
      const x = f.x(Math.min(u(a.time), 1));
      return svg('line', {class: 'alarm', x1: x, x2: x, y1: f.y(0), y2: f.y(1)}, svg('title', {}, `Alarm at ${a.site}`));
    }),
    series('previous', ''), series('baseline', 'second'),
    f.tick(0, clock(start), 'start'), f.tick(0.5, clock((start + end) / 2)), f.tick(1, clock(end), 'end'));
}
