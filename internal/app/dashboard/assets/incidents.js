// How an incident reads wherever it is listed, and the table of them.
import {byId, html, name, phrase, pill} from './dom.js';
import {count, known, length, moment, momentOr, plural} from './format.js';
import {address, siteLink} from './route.js';
import {ask, report} from './source.js';
import {Table} from './table.js';

export const unattended = incident => !incident.end && !incident.ack && !incident.silence;

export function incidentPill(incident) {
  if (incident.end) return incident.ending === 'recovered' ? pill('good', 'Recovered') : pill('', incident.end.reason === 'accepted' ? 'Accepted' : 'Ended');
  if (unattended(incident)) return pill('bad', report ? 'Still open' : 'Alarm');
  return pill('warn', incident.ack ? 'Acknowledged' : 'Silenced');
}

export const onset = alarm => momentOr(alarm.first_time, alarm.first_row);

export const alarmSentence = alarm => [html('strong', {}, name(alarm.site)), alarm.group && [' (', name(alarm.group), ')'],
  `, ${onset(alarm)}: `, phrase(alarm.cause)];

export const by = action => action.by && [' by ', name(action.by)];

export const noted = action => action.note && [': ', name(action.note)];

export const acknowledgement = ack => ack && ['Acknowledged', by(ack), ` at ${moment(ack.time)}`, noted(ack), '. '];

export const silencing = silence => silence && ['Silenced', by(silence), ` until ${moment(silence.until)}`, noted(silence), '. '];

export const eventSentence = event => [html('strong', {}, 'Fleet-wide event'),
  `, ${moment(event.began)}: ${plural(event.sites, 'site')}`, event.group && [' of ', name(event.group)],
  ` went into alarm ${event.shared ? 'for a change that the peers show too' : 'together'}. `,
  event.sites > 1 ? `At ${count(Math.min(event.causes[0].count, event.sites))} of them ` : 'There ', phrase(event.causes[0].text)];

// lasted returns how long an incident that has ended went on.
export function lasted({alarms: [first], end}) {
  if (first.first_time && end.last_time && first.reason !== 'silent') return length(Math.max(new Date(end.last_time) - new Date(first.first_time), 0));
  if (first.reason === 'silent' && known(end.time)) return length(new Date(end.time) - new Date(first.time) + 1000 * first.score);
  return end.last_row >= first.first_row ? plural(end.last_row - first.first_row + 1, 'row') : '';
}

export class IncidentTable extends Table {
  constructor(changed) {
    super(byId('incidents-card'), '', changed);
  }

  // fetch returns a function that draws the incidents that match a filter.
  async fetch(filter) {
    const {rows, total} = await this.load(query => ask('incidents', {...query, ...filter}));
    return () => this.draw(rows.map(row), total);
  }
}

function row(incident) {
  const [first] = incident.alarms, further = incident.alarms.length - 1;
  return html('tr', {},
    html('th', {scope: 'row'}, siteLink(incident.site)),
    html('td', {class: 'of-groups'}, incident.group && name(incident.group)),
    html('td', {}, incidentPill(incident)),
    html('td', {class: 'quiet'}, onset(first)),
    html('td', {class: 'quiet number'}, incident.end && lasted(incident)),
    html('td', {class: 'cause'}, html('a', {href: address({incident: incident.id, ...further && {alarm: first.id}})}, phrase(first.cause)),
      further > 0 && html('span', {class: 'quiet'}, ` and ${further === 1 ? 'a further alarm' : 'further alarms'}`),
      first.verdict && [' ', pill('', `Judged ${first.verdict.verdict}`)],
      incident.event && [' ', html('a', {class: 'pill', href: address({event: incident.event})}, 'Fleet-wide')]));
}
