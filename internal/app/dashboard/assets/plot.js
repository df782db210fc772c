// What all charts share: the frame, and axes of numbers, rows and times.
import {show, svg} from './dom.js';
import {count, short, stamp} from './format.js';
import {fromClock, offset, toClock} from './zone.js';

// frame maps the unit square, y upwards, into a box with room for the axes.
export function frame(box, left = 44, height = box.clientHeight) {
  const width = box.clientWidth;
  const x = u => +(left + u * (width - left - 8)).toFixed(1);
  const y = v => +(height - 22 - v * (height - 38)).toFixed(1);
  const tick = (u, text, anchor = 'middle') => svg('text', {x: x(u), y: height - 5, 'text-anchor': anchor}, text);
  return {
    x, y, tick, room: x(1) - x(0),
    rule: (v, text) => [
      svg('line', {class: 'grid', x1: x(0), x2: x(1), y1: y(v), y2: y(v)}),
      svg('text', {x: x(0) - 7, y: y(v) + 4, 'text-anchor': 'end'}, text),
    ],
    upright: (u, kind, ...children) => svg('line', {class: kind, x1: x(u), x2: x(u), y1: y(0), y2: y(1)}, children),
    ticks: (u, marks) => marks.map(([value, text]) => [
      svg('line', {class: 'grid', x1: x(u(value)), x2: x(u(value)), y1: y(0), y2: y(1)}),
      x(u(value)) + 3.2 * text.length <= width && tick(u(value), text),
    ]),
    // line leaves a gap at each null point. One between two gaps shows as a dot.
    line: (points, series) => svg('path', {
      class: `line ${series}`,
      d: points.map((p, i) => !p ? '' : points[i - 1] ? `L${x(p[0])} ${y(p[1])}` : `M${x(p[0])} ${y(p[1])}h0`).join(''),
    }),
    // band shades between a low and a high v at each u, and leaves a gap at each null point.
    band(points) {
      const runs = [];
      points.forEach((p, i) => {
        if (p && !points[i - 1]) runs.push([]);
        if (p) runs.at(-1).push(p);
      });
      const edge = (run, side) => run.map(p => `${x(p[0])} ${y(p[side])}`).join('L');
      return svg('path', {class: 'band', d: runs.map(run => `M${edge(run, 1)}L${edge(run.toReversed(), 2)}z`).join('')});
    },
    dot: ([u, v], series, title) => svg('circle', {class: `mark ${series}`, cx: x(u), cy: y(v), r: 3}, svg('title', {}, title)),
    draw: (label, ...parts) => show(box, svg('svg', {width, height, role: 'img', 'aria-label': label}, parts)),
  };
}

// scale maps a range onto 0 to 1. Halving keeps the widest range finite.
export const scale = (low, high) => value => high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0.5;

// extent returns the range of the numbers among some values, with a share of it added at each end.
export function extent(values, margin) {
  const numbers = values.filter(Number.isFinite);
  const low = numbers.reduce((a, b) => Math.min(a, b), numbers[0] ?? 0), high = numbers.reduce((a, b) => Math.max(a, b), low);
  const pad = margin * high - margin * low || Math.abs(low) / 100 || 1;
  return [Math.max(low - pad, -Number.MAX_VALUE), Math.min(high + pad, Number.MAX_VALUE)];
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({length: Math.min(Math.floor(high / step) - first + 1, 50)}, (_, i) => (first + i) * step);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find(factor => factor * power >= least) * power;
}

// Each kind of ticks is at most about so many pairs of a value and its label.
export function numberTicks(low, high, most) {
  const step = roundStep(high / most - low / most);
  return multiples(low, high, step).map(value => [value, short(value, step)]);
}

export const rowTicks = (low, high, most) =>
  multiples(Math.max(low, 0), high, roundStep(Math.max((high - low) / most, 1))).map((row, i) => [row, `${i ? '' : 'row '}${count(row)}`]);

const minute = 60e3, hour = 60 * minute, day = 24 * hour;
const timeSteps = [1e3, 2e3, 5e3, 10e3, 30e3, minute, 2 * minute, 5 * minute, 10 * minute, 30 * minute,
  hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 4 * day, 7 * day, 14 * day];

// timeTicks fall on the hours, midnights and months of the page's zone. Up to an hour apart they stay evenly spaced when the clocks change.
export function timeTicks(low, high, most) {
  const least = (high - low) / most, step = timeSteps.find(step => step >= least);
  if (step) {
    const label = time => step >= day || toClock(time) % day === 0 ? stamp(time).slice(0, 10) : stamp(time).slice(11, step < minute ? 19 : 16);
    const times = step > hour ? multiples(toClock(low), toClock(high), step).map(fromClock)
      : multiples(low + offset(low), high + offset(low), step).map(reading => reading - offset(low));
    return times.filter(time => time >= low && time <= high).map(time => [time, label(time)]);
  }
  const months = [1, 2, 3, 6].find(n => n * 30 * day >= least) ?? 12 * roundStep(Math.max(least / (365 * day), 1));
  const month = time => 12 * (new Date(toClock(time)).getUTCFullYear() - 1970) + new Date(toClock(time)).getUTCMonth();
  return multiples(month(low - 1) + 1, month(high), months).map(n => fromClock(Date.UTC(1970, n))).map(time => [time, stamp(time).slice(0, months < 12 ? 7 : 4)]);
}
