// The charts of a site's rows: its score against the limit, and its sensors' traces.
import {html, name, show, svg} from './dom.js';
import {count, moment, rangeOf, short} from './format.js';
import {extent, frame, numberTicks, rowTicks, scale, timeTicks} from './plot.js';

// axisOf places a chart's points by their own times if most have one and those ascend, and else by row.
export function axisOf(chart) {
  const times = (chart.times ?? []).filter(time => time !== null);
  const timed = 2 * times.length > chart.rows.length && times.at(-1) > times[0] && times.every((time, i) => !i || time >= times[i - 1]);
  let last = times[0];
  const places = timed ? chart.times.map(time => last = time ?? last) : chart.rows;
  const u = scale(places[0], places.at(-1));
  return {
    u, places,
    range: rangeOf(timed, places[0], places.at(-1)),
    ticks: most => (timed ? timeTicks : rowTicks)(places[0], places.at(-1), most),
    label: i => `${chart.times?.[i] ? `${moment(chart.times[i])}, row` : 'Row'} ${count(chart.rows[i])}`,
    // ofRow interpolates, since a chart may leave rows out.
    ofRow(row) {
      const i = chart.rows.findIndex(other => other >= row);
      if (i <= 0) return i ? 1 : 0;
      return u(places[i - 1] + (places[i] - places[i - 1]) * scale(chart.rows[i - 1], chart.rows[i])(row));
    },
  };
}

// thinning says where rows are left out, since a line through fewer points looks calmer.
function thinning({rows}) {
  const full = rows.filter((row, i) => rows[i + 2] === row + 2);
  if (rows.at(-1) - rows[0] < rows.length) return '';
  return full.length ? `. Before row ${count(full[0])}${full.at(-1) + 2 < rows.at(-1) ? ` and after ${count(full.at(-1) + 2)}` : ''}, only some rows are drawn.` : '. Only some rows are drawn.';
}

// Every chart of a page has the same margin, so that they line up.
const left = 58;

// The plots on the page, by their boxes. A cursor runs through all of them.
const plots = new WeakMap();
let cursor; // a row

function plot(box, chart, spans, {label, v, rules, lines, band, reading}) {
  const f = frame(box, left), axis = axisOf(chart), {u, places} = axis;
  const redraw = () => {
    const at = chart.rows.indexOf(cursor);
    show(box.nextElementSibling, at < 0 ? axis.range + thinning(chart) : `${axis.label(at)}: ${reading(at)}`);
    f.draw(`${label}. ${axis.range}.`,
      spans.filter(span => span.to >= chart.rows[0] && span.from <= chart.rows.at(-1)).map(span => {
        const x = f.x(axis.ofRow(span.from)), width = Math.max(f.x(axis.ofRow(span.to)) - x, 2).toFixed(1);
        const shade = svg('rect', {class: width < 6 ? 'shade narrow' : 'shade', x, width, y: f.y(1), height: f.y(0) - f.y(1)});
        return span.href ? svg('a', {href: span.href, tabindex: -1}, shade, svg('title', {}, span.title)) : shade;
      }),
      f.ticks(u, axis.ticks(f.room / 75)),
      rules.map(([value, text]) => f.rule(v(value), text)),
      band?.length > 0 && f.band(band.map((edges, i) => edges && [u(places[i]), ...edges.map(v)])),
      lines.map(([values, series]) => f.line(values.map((value, i) => value === null ? null : [u(places[i]), v(value)]), series)),
      at >= 0 && f.upright(u(places[at]), 'cursor'));
  };
  const nearest = x => places.reduce((best, place, i) => Math.abs(f.x(u(place)) - x) < Math.abs(f.x(u(places[best])) - x) ? i : best, 0);
  plots.set(box, {redraw, nearest, rows: chart.rows});
  redraw();
}

function moveCursor(row) {
  if (row === cursor) return;
  cursor = row;
  for (const box of document.querySelectorAll('.series')) if (box.clientWidth) plots.get(box)?.redraw();
}

function point({target, clientX}) {
  const box = target.closest?.('.series'), under = plots.get(box);
  moveCursor(under?.rows[under.nearest(clientX - box.getBoundingClientRect().left)]);
}

document.addEventListener('pointermove', point);
document.addEventListener('pointerdown', point);
document.addEventListener('keydown', event => {
  const rows = plots.get(event.target)?.rows, step = {ArrowLeft: -1, ArrowRight: 1}[event.key];
  if (!rows || !step || event.altKey || event.metaKey) return;
  const at = rows.includes(cursor) ? rows.indexOf(cursor) + step * (event.shiftKey ? 10 : 1) : rows.length - 1;
  moveCursor(rows[Math.min(Math.max(at, 0), rows.length - 1)]);
  event.preventDefault();
});

// figure returns the elements that a plot is drawn into: its box, and a line for the cursor's reading.
export const figure = label => [
  html('div', {class: 'chart series', tabindex: 0, role: 'group', 'aria-label': `${label}. The arrow keys read out its values.`}),
  html('p', {class: 'reading'}),
];

// drawScores squeezes high scores once a peak would flatten all that is near the limit: the
// scale is then about linear below the limit, and logarithmic above it.
export function drawScores(box, chart, spans) {
  const {limit, scores} = chart, peak = Math.max(...scores), low = Math.min(0, ...scores), high = Math.max(peak, limit) || 1;
  const steep = limit > 0 && high > 8 * limit;
  const squeezed = steep ? score => Math.asinh(2 * score / limit) : score => score, v = scale(squeezed(low), 1.04 * squeezed(high));
  const decades = Math.log10(high / limit), stride = Math.ceil(decades / 3);
  plot(box, chart, spans, {
    label: `The score peaks at ${short(peak)} against a limit of ${short(limit)}`,
    v: score => v(squeezed(score)),
    rules: steep
      ? [0, ...Array.from({length: Math.floor(decades / stride) + 1}, (_, i) => limit * 10 ** (i * stride))].map(value => [value, short(value)])
      : numberTicks(low, high, 5),
    lines: [[scores.map(() => limit), 'limit'], [scores, 'thin']],
    reading: i => scores[i] === null ? 'not judged' : `score ${short(scores[i])}`,
  });
}

// drawTraces draws a figure for each column of some evidence, under the heading that describe gives it.
export function drawTraces(parent, evidence, spans, describe) {
  const key = JSON.stringify([evidence.alarm, evidence.columns.map(trace => trace.column)]);
  if (parent.firstChild?.dataset?.key !== key) {
    show(parent, html('div', {'data-key': key}, evidence.columns.map(({column}) =>
      html('figure', {}, html('figcaption', {}, html('strong', {}, name(column)), ' ', describe(column)), figure(`The trace of ${column}`)))));
  }
  parent.querySelectorAll('.series').forEach((box, c) => {
    const {column, observed, expected, band: widths = []} = evidence.columns[c];
    const band = widths.map((width, i) => width === null || expected[i] === null ? null : [expected[i] - width, expected[i] + width]);
    const [low, high] = extent([...observed, ...expected, ...band.flat()], 0.05);
    const value = x => x === null ? 'none' : short(x, high / 100 - low / 100);
    plot(box, evidence, spans, {
      label: `${column}, observed and expected${band.length ? ', with the peers’ band' : ''}`, band, v: scale(low, high), rules: numberTicks(low, high, 5),
      lines: [[expected, 'thin second'], [observed, 'thin observed']],
      reading: i => `observed ${value(observed[i])}, expected ${value(expected[i])}${band[i] ? `, peers’ band ${band[i].map(value).join(' to ')}` : ''}`,
    });
  });
}
