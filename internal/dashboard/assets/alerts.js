import {bar, byId, html, name, pill, show} from './dom.js';
import {count, moment, percent, short} from './format.js';

const identity = alert => `${alert.time} ${alert.last_row} ${alert.site}`;

// drawAlerts lists the open alarms, then the rest, each newest first.
export function drawAlerts(view) {
  const open = view.alarms ?? [], listed = new Set(open.map(identity));
  const past = view.alerts.filter(alert => !listed.has(identity(alert))).reverse();
  const items = [...open.map(alert => item(alert, 'bad')), ...past.map(alert => item(alert, ''))];
  show(byId('alerts'), items.length ? items : html('li', {class: 'nothing'}, 'No site has gone out of limits.'));
  show(byId('banner'), open.length > 0 && banner(open[0], view.in_alarm - 1));
}

function banner(alert, others) {
  const column = alert.columns?.[0]?.column;
  return html('p', {class: 'notice bad'},
    html('strong', {}, name(alert.site)), ` has been out of limits since ${moment(alert.time)}.`,
    column && [' The likeliest cause is ', html('strong', {}, name(column)), '.'],
    others > 0 && ` ${count(others)} more ${others === 1 ? 'site is' : 'sites are'} in alarm.`);
}

function item(alert, tone) {
  const alarm = alert.state === 'alarm';
  return html('li', {class: 'alert'},
    html('p', {class: 'head'},
      alarm ? pill(tone, 'Alarm') : pill('good', 'Recovered'), name(alert.site),
      html('time', {datetime: alert.time}, moment(alert.time))),
    html('p', {class: 'detail'},
      `Rows ${count(alert.first_row)}–${count(alert.last_row)} · `,
      `T² ${short(alert.t2)} (limit ${short(alert.t2_limit)}) · SPE ${short(alert.spe)} (limit ${short(alert.spe_limit)})`),
    alarm && (alert.columns ?? []).map(({column, share}) =>
      html('p', {class: 'blame'}, name(column), bar(share, tone), html('span', {}, percent(share)))));
}
