// The sites' means on the first two components. The sites table has the same links for a keyboard.
import {byId, nothing, show, svg} from './dom.js';
import {abbreviator, percent, plural} from './format.js';
import {extent, frame, numberTicks, scale} from './plot.js';
import {address} from './route.js';

const mostLabels = 24, shades = 4;

export function drawMap(map, model) {
  const box = byId('map');
  if (!map) {
    show(box, nothing('No site has rows in the model yet.'));
    return;
  }
  const f = frame(box), [across, up] = [0, 1].map(axis => extent([map.low[axis], map.high[axis]], 0.08));
  const u = scale(...across), v = scale(...up), place = ([x, y]) => [f.x(u(x)), f.y(v(y))];
  const component = c => c < model.shares.length ? `PC${c + 1} (${percent(model.shares[c])})` : 'distance';
  const labelled = labels(map.points, place, box.clientWidth);
  f.draw(`The means of ${plural(map.points.length + map.others, 'site')} on the first two components`,
    f.ticks(u, numberTicks(...across, f.room / 70)),
    numberTicks(...up, 7).map(([value, text]) => f.rule(v(value), text)),
    map.cells && density(map, place),
    map.points.toReversed().map(point => {
      const [cx, cy] = place(point.at);
      return svg('a', {href: address({site: point.name}), tabindex: -1},
        svg('circle', {class: point.alarm ? 'site bad' : 'site', cx, cy, r: point.alarm ? 6 : 4.5}), svg('title', {}, point.name), labelled.get(point));
    }));
  show(box.nextElementSibling, `Each site’s mean: ${component(0)} across, ${component(1)} up.`,
    map.others > 0 && ` Dots are the most urgent and the farthest; ${plural(map.others, 'more site')} are in the shading.`);
}

// labels names the first points, where there is room.
function labels(points, place, width) {
  const taken = [], texts = new Map(), brief = abbreviator(points.map(point => point.name), 20);
  for (const point of points.slice(0, mostLabels)) {
    const [cx, y] = place(point.at), text = brief(point.name), size = 6.4 * text.length;
    const free = x => x > 44 && x + size < width && !taken.some(t => Math.abs(t.y - y) < 12 && x < t.x + t.size && t.x < x + size);
    const x = [cx + 9, cx - 9 - size].find(free);
    if (x === undefined) continue;
    taken.push({x, y, size});
    texts.set(point, svg('text', {class: 'label', x: x > cx ? x : cx - 9, y: y + 4, 'text-anchor': x > cx ? 'start' : 'end'}, text));
  }
  return texts;
}

// density draws the grid as one path for each shade.
function density({cells, low, high}, place) {
  const side = Math.sqrt(cells.length), [x0, y0] = place(low), [x1, y1] = place(high);
  const w = Math.max((x1 - x0) / side, 2), h = Math.max((y0 - y1) / side, 2), most = Math.log1p(Math.max(...cells));
  const square = i => `M${(x0 + i % side * w).toFixed(1)} ${(y0 - Math.floor(i / side) * h).toFixed(1)}h${w.toFixed(1)}v${-h.toFixed(1)}h${-w.toFixed(1)}z`;
  return Array.from({length: shades}, (_, shade) => svg('path', {
    class: 'mark', opacity: 0.15 * (shade + 1),
    d: cells.map((n, i) => Math.ceil(Math.log1p(n) / most * shades) === shade + 1 ? square(i) : '').join(''),
  }));
}
