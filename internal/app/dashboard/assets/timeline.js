// The fleet's incidents over time. The table below it has the same links for a keyboard.
import {byId, show, svg} from './dom.js';
import {abbreviator, count, moment, plural, rangeOf} from './format.js';
import {frame, rowTicks, scale, timeTicks} from './plot.js';
import {address} from './route.js';
import {report} from './source.js';

const laneHeight = 22, day = 864e5;

export function drawTimeline(timeline) {
  const box = byId('timeline');
  box.parentNode.hidden = !timeline;
  if (!timeline) return;
  const {by_row: byRow, begun} = timeline, events = timeline.events ?? [];
  const lanes = timeline.lanes.toSorted((a, b) => a.site.localeCompare(b.site, 'en', {numeric: true}));
  // A recent incident that is open reaches to the present, and one of an old file stays in its own time.
  const end = !report && timeline.lanes[0].spans[0].open && Date.now() - timeline.to < day ? Math.max(timeline.to, Date.now()) : timeline.to;
  const pad = Math.max((end - timeline.from) / 50, byRow ? 1 : 1000), low = timeline.from - pad, high = end + pad;
  const left = Math.min(box.clientWidth / 4, 150), top = lanes.length > 1 ? 56 : 16;
  const f = frame(box, left, top + lanes.length * laneHeight + 22), u = scale(low, high), x = at => f.x(u(at));
  const when = at => byRow ? `row ${count(at)}` : moment(at);
  const brief = abbreviator(lanes.map(lane => lane.site), Math.floor(left / 6.6) - 1);
  const label = (text, y) => svg('text', {x: left - 8, y, 'text-anchor': 'end'}, text);
  const link = (to, ...children) => svg('a', {href: address(to), tabindex: -1}, children);
  const step = (timeline.to - timeline.from + 1) / begun.length, most = Math.max(...begun);
  f.draw(`Incidents at ${plural(timeline.sites, 'site')}, from ${when(timeline.from)} to ${when(timeline.to)}`,
    f.ticks(u, (byRow ? rowTicks : timeTicks)(low, high, f.room / 85)),
    lanes.length > 1 && [label('All sites', top - 10), begun.map((n, i) => {
      const from = timeline.from + i * step, height = Math.max(32 * n / most, 2);
      return n > 0 && svg('rect', {class: 'mark', x: x(from), width: Math.max(x(from + step) - x(from) - 1, 2), y: top - 6 - height, height},
        svg('title', {}, `${plural(n, 'incident')} began about ${when(Math.round(from))}`));
    })],
    lanes.map(({site, spans}, i) => {
      const y = top + i * laneHeight;
      return [
        svg('line', {class: 'grid', x1: f.x(0), x2: f.x(1), y1: y, y2: y}),
        link({site}, label(brief(site), y + 15), svg('title', {}, site)),
        spans.map(span => link({incident: span.id},
          svg('rect', {class: span.open ? 'span open' : 'span', x: x(span.from), width: Math.max(x(span.open ? end : span.to) - x(span.from), 4).toFixed(0), y: y + 5, height: 12, rx: 2}),
          svg('title', {}, `${site}, ${when(span.from)}`))),
      ];
    }),
    events.map(event => link({event: event.id},
      svg('path', {class: 'event', d: `M${x(event.from)} 2l6 6-6 6-6-6z`}), svg('title', {}, `Fleet-wide event, ${when(event.from)}`))));
  byId('event-key').hidden = events.length === 0;
  const hidden = timeline.sites - lanes.length, earlier = lanes.some(lane => lane.earlier > 0);
  show(box.nextElementSibling, `${rangeOf(!byRow, timeline.from, end)}.`,
    timeline.by_arrival && ' Rows without times are placed by their arrival.',
    hidden > 0 && ` The incidents of ${plural(hidden, 'more site')} are only in the top line and the table.`,
    earlier && ' A site’s line has only its latest incidents.');
}
