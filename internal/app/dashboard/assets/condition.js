// The sites' condition: the ranking, the picture of sites by days, and a site's long trend.
import {resetButton} from './actions.js';
import {byId, html, name, phrase, pill, show, svg} from './dom.js';
import {abbreviator, count, plural, rangeOf, short} from './format.js';
import {extent, frame, numberTicks, rowTicks, scale, timeTicks} from './plot.js';
import {address, siteLink} from './route.js';
import {conditionText} from './sentences.js';
import {ask} from './source.js';
import {Table} from './table.js';

// The picture has at most so many sites, and so many days.
const picturedSites = 48, picturedDays = 60;

// From each of these distances on, in standard deviations, a cell of it is darker.
const shades = [0.3, 0.6, 1.2, 2.4, 5];

export class ConditionTable extends Table {
  onlyWorsening = false;

  constructor(changed) {
    super(byId('condition-card'), '', changed);
    byId('worsening').addEventListener('click', () => {
      Object.assign(this, {onlyWorsening: !this.onlyWorsening, offset: 0});
      changed();
    });
  }

  // fetch returns a function that draws the ranking and the picture of the sites that match a filter.
  async fetch(filter) {
    const [{rows, total}, worst, worsening] = await Promise.all([
      this.load(query => ask('condition', {...query, ...filter, ...this.onlyWorsening && {trend: 'worsening'}, long: ''})),
      ask('condition', {...filter, long: '', limit: picturedSites}), ask('condition', {...filter, trend: 'worsening', limit: 1})]);
    return () => {
      this.card.hidden = !worst.rows.some(site => site.long);
      Object.assign(byId('worsening'), {hidden: worsening.total === 0 && !this.onlyWorsening, ariaPressed: this.onlyWorsening});
      show(byId('worsening'), `${count(worsening.total)} worsening`);
      this.draw(rows.map(conditionRow), total);
      drawPicture(worst.rows.filter(site => site.long && site.columns.length), worst.total);
    };
  }
}

const trends = new Map([['worsening', ['warn', 'Worsening']], ['improving', ['good', 'Improving']], ['steady', ['', 'Steady']]]);

const trendPill = site => pill(...trends.get(site.trend) ?? ['', 'Too early']);

// A sentence that begins with a sensor's name keeps that as it is.
const text = site => phrase(site.notable ? conditionText(site) : site.text[0].toUpperCase() + conditionText(site).slice(1));

export const conditionRow = site => html('tr', {},
  html('th', {scope: 'row'}, siteLink(site.site)),
  html('td', {class: 'number'}, site.columns.length ? site.score.toFixed(site.score < 100 ? 1 : 0) : '–'),
  html('td', {}, site.columns.length > 0 && site.long && sparkline(site)),
  html('td', {class: `cause ${site.notable ? '' : 'quiet'}`}, ['worsening', 'improving'].includes(site.trend) && [trendPill(site), ' '], text(site)));

// points returns a series over a long trend's spans, with a null where the site sent nothing for a while.
function points({from, to}, values) {
  const ends = endsOf({from, to});
  return values.flatMap((value, i) => [
    value === null ? null : [from[i] / 2 + to[i] / 2, value, i], ...from[i + 1] - ends[i] > ends[i] - from[i] ? [null] : []]);
}

// endsOf returns where each span is taken to end: one usual pause after its last row.
function endsOf({from, to}) {
  const pauses = from.slice(1).map((start, i) => start - to[i]).sort((a, b) => a - b), usual = pauses[pauses.length >> 1] ?? 0;
  return to.map((end, i) => Math.min(end + usual, from[i + 1] ?? Infinity));
}

function sparkline({long, trend, columns}) {
  const width = 96, height = 28, [low, high] = extent([-1, 1, ...long.sigma], 0.05);
  const u = scale(long.from[0], long.to.at(-1)), v = scale(low, high), y = sigma => (height * (1 - v(sigma))).toFixed(1);
  const path = points(long, long.sigma).map((p, i, all) => p ? `${all[i - 1] ? 'L' : 'M'}${(1 + (width - 2) * u(p[0])).toFixed(1)} ${y(p[1])}h0` : '');
  return html('span', {class: 'chart spark'}, svg('svg', {width, height, 'role': 'img', 'aria-label': `The trend of ${columns[0].column}`},
    svg('line', {class: 'zero', x1: 0, x2: width, y1: y(0), y2: y(0)}), svg('path', {class: `line thin ${trend === 'worsening' ? 'second' : ''}`, d: path.join('')})));
}

function drawPicture(ranked, total) {
  const box = byId('picture'), timed = ranked[0]?.long.timed, sites = ranked.filter(site => site.long.timed === timed);
  box.parentNode.hidden = sites.length === 0;
  if (sites.length === 0) return;
  const high = Math.max(...sites.map(site => endsOf(site.long).at(-1)));
  const low = Math.max(Math.min(...sites.map(site => site.long.from[0])), timed ? high - picturedDays * 864e5 : 0);
  const lane = Math.min(Math.max(Math.floor(360 / sites.length), 11), 28), left = Math.min(box.clientWidth / 4, 130), top = 16;
  const f = frame(box, left, top + sites.length * lane + 22), u = scale(low, high), x = at => f.x(u(Math.max(at, low)));
  const brief = abbreviator(sites.map(site => site.site), Math.floor(left / 6.6) - 2), cells = new Map();
  sites.forEach(({long, withheld}, k) => endsOf(long).forEach((end, i) => {
    const sigma = long.sigma[i], shade = shades.findLastIndex(least => Math.abs(sigma) >= least) + 1;
    if (sigma === null || end < low) return;
    const kind = `cell shade-${shade} ${withheld ? 'off' : sigma < 0 ? 'low' : 'high'}`;
    cells.set(kind, `${cells.get(kind) ?? ''}M${x(long.from[i])} ${top + k * lane}H${Math.max(x(end), x(long.from[i]) + 1)}v${lane - 1}H${x(long.from[i])}z`);
  }));
  f.draw(`How far each of the ${plural(sites.length, 'worst site')} has been off. The table beside it says the same in words.`,
    [...cells].map(([kind, d]) => svg('path', {class: kind, d})),
    f.ticks(u, (timed ? timeTicks : rowTicks)(low, high, f.room / 85)),
    sites.map((site, k) => svg('a', {href: address({site: site.site}), tabindex: -1},
      svg('text', {'x': left - 6, 'y': top + k * lane + lane / 2 + 3, 'text-anchor': 'end'}, brief(site.site)),
      svg('rect', {class: 'lane', x: left, y: top + k * lane, width: f.room, height: lane - 1}), svg('title', {}, `${site.site}: ${conditionText(site)}`))));
  show(byId('picture-title'), timed ? high - low > 2 * 864e5 ? 'Sites by days' : 'Sites over time' : 'Sites by age');
  show(box.nextElementSibling, `Each site’s leading sensor, without brief spikes. ${rangeOf(timed, low, Math.max(...sites.map(site => site.long.to.at(-1))))}.`,
    total > sites.length && ` It leaves out ${plural(total - sites.length, 'site')}.`);
}

// drawLongTrend fills the card on a site's page.
export function drawLongTrend(site) {
  const {long} = site, figures = long?.columns?.flatMap(figuresOf) ?? [];
  if (site.withheld && site.columns.length) figures.push({column: site.columns[0].column, says: 'in standard deviations; its values stay behind its leaf node', lines: [long.sigma]});
  show(byId('long-about'),
    html('p', {class: 'lead'}, trendPill(site), ' ', text(site), '.'),
    html('p', {class: 'quiet'}, site.window_rows > 0 && `Judged over its last ${plural(site.window_rows, 'row')}. `, 'This ranks the site. It does not forecast a failure.'),
    long && resetButton(site.site));
  const parent = byId('long'), key = JSON.stringify(figures.map(figure => [figure.column, figure.says]));
  if (parent.firstChild?.dataset?.key !== key) {
    show(parent, html('div', {'data-key': key}, figures.map(({column, says}) =>
      html('figure', {}, html('figcaption', {}, html('strong', {}, name(column)), ` ${says}`), html('div', {class: 'chart'})))));
  }
  parent.querySelectorAll('.chart').forEach((box, k) => plotLong(box, long, figures[k]));
}

// figuresOf gives each column its distance from where it should be, and the first also its own values.
function figuresOf({column, against, observed, expected}, k) {
  const gaps = observed.map((value, i) => value === null || expected[i] === null ? null : value - expected[i]);
  const other = against === 'peers' ? 'its peers' : 'its early level';
  return [{column, says: `less ${other}`, lines: [gaps]}, ...k ? [] : [{column, says: `(blue) beside ${other} (orange)`, lines: [observed, expected]}]];
}

function plotLong(box, long, {column, says, lines}) {
  const f = frame(box, 58), from = long.from[0], to = long.to.at(-1), alone = lines.length === 1;
  const [low, high] = extent([...lines.flat(), alone ? 0 : null], 0.08), u = scale(from, to), v = scale(low, high);
  const drawn = lines.map(values => points(long, values)), value = x => short(x, high / 100 - low / 100);
  f.draw(`${column} ${says}. ${rangeOf(long.timed, from, to)}.`,
    f.ticks(u, (long.timed ? timeTicks : rowTicks)(from, to, f.room / 85)),
    numberTicks(low, high, 4).map(([at, label]) => f.rule(v(at), label)),
    alone && svg('line', {class: 'zero', x1: f.x(0), x2: f.x(1), y1: f.y(v(0)), y2: f.y(v(0))}),
    long.former > 0 && f.upright(u(long.from[long.former] ?? to), 'alarm', svg('title', {}, 'The early level was taken anew from here')),
    drawn.map((list, k) => f.line(list.map(p => p && [u(p[0]), v(p[1])]), k ? 'thin second' : 'thin')).toReversed(),
    drawn[0].map(p => p && f.dot([u(p[0]), v(p[1])], '', `${rangeOf(long.timed, long.from[p[2]], long.to[p[2]])}: ${value(p[1])}`)));
}
