import {bar, byId, html, name, pill} from './dom.js';
import {ago, count, moment, short} from './format.js';
import {siteLink} from './route.js';
import {ask, report} from './source.js';
import {Table} from './table.js';

export class SiteTable extends Table {
  constructor(changed) {
    super(byId('sites-card'), report && !report.monitored ? 'distance' : 'state', changed);
  }

  // fetch returns a function that draws the sites that match a filter.
  async fetch(filter) {
    const {rows, total, now} = await this.load(query => ask('sites', {...query, ...filter, sort: this.order}));
    const farthest = Math.max(1, ...rows.map(site => site.distance));
    return () => {
      this.card.hidden = total === 0 && this.match === '' && !filter.group;
      this.draw(rows.map(site => row(site, farthest, now)), total);
    };
  }
}

const states = new Map([
  ['alarm', ['bad', 'Alarm']], ['silent', ['bad', 'Silent']], ['acknowledged', ['warn', 'Acknowledged']], ['silenced', ['warn', 'Silenced']],
]);

export function sitePill(site) {
  if (site.state === 'silent' && !site.alarm) return pill('warn', 'Silent');
  if (states.has(site.state)) return pill(...states.get(site.state));
  if (site.left_out) return pill('warn', 'Left out');
  if (!report && site.rows === 0) return pill('warn', 'No rows');
  if (report && !report.monitored) return pill('', 'In the model');
  return site.state === 'learning' ? pill('', 'Learning') : pill('good', 'Normal');
}

export const distance = site => site.distance < 100 ? site.distance.toFixed(2) : short(site.distance);

function row(site, farthest, now) {
  return html('tr', {},
    html('th', {scope: 'row'}, siteLink(site.name)),
    html('td', {class: 'of-groups'}, site.group && name(site.group)),
    html('td', {}, sitePill(site)),
    html('td', {class: 'of-model'}, html('span', {class: 'distance'}, distance(site), bar(site.distance / farthest, site.alarm ? 'bad' : ''))),
    html('td', {class: 'number'}, count(site.rows)),
    html('td', {class: `of-model number ${site.skipped ? '' : 'quiet'}`}, count(site.skipped)),
    !report && html('td', {class: 'number quiet', title: moment(site.last_report)}, ago(site.last_report, now)));
}
