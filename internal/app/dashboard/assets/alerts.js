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

// What an alarm says of its columns, for the reasons that need no score.
const faults = new Map([['stuck', 'stuck at one value'], ['missing', 'stopped reporting']]);
const endings = new Map([['accepted', 'Accepted'], ['reset', 'Reset']]);

function banner(alert, others) {
  const column = alert.columns?.[0]?.column, fault = faults.get(alert.reason);
  const state = alert.reason === 'silent' ? 'fell silent' : 'went into alarm';
  return html('p', {class: 'notice bad'},
    html('strong', {}, name(alert.site)), ` ${state} at ${moment(alert.time)}.`,
    column && [fault ? ' Cause: ' : ' The likeliest cause is ', html('strong', {}, name(column)), fault ? ` ${fault}.` : '.'],
    others > 0 && ` ${count(others)} more ${others === 1 ? 'site is' : 'sites are'} in alarm.`);
}

function item(alert, tone) {
  const alarm = alert.state === 'alarm', ending = endings.get(alert.reason);
  return html('li', {class: 'alert'},
    html('p', {class: 'head'},
      alarm ? pill(tone, 'Alarm') : pill(ending ? '' : 'good', ending ?? 'Recovered'), name(alert.site),
      html('time', {datetime: alert.time}, moment(alert.time))),
    html('p', {class: 'detail'}, detail(alert)),
    alarm && (alert.columns ?? []).map(({column, share}) =>
      html('p', {class: 'blame'}, name(column), bar(share, tone), html('span', {}, percent(share)))));
}

function detail(alert) {
  const rows = `Rows ${count(alert.first_row)}–${count(alert.last_row)}`;
  switch (alert.reason) {
    case undefined:
      return `${rows} · T² ${short(alert.t2)} (limit ${short(alert.t2_limit)}) · SPE ${short(alert.spe)} (limit ${short(alert.spe_limit)})`;
    case 'deviation':
      return `${rows} · unlike its own past · score ${short(alert.score)} (limit ${short(alert.limit)})`;
    case 'silent':
      return `No rows for ${count(alert.score)} s; its pace allows ${count(alert.limit)} s`;
    case 'accepted':
      return `From row ${count(alert.last_row)} the change counts as normal`;
    case 'reset':
      return 'The monitor was changed';
    default:
      return faults.has(alert.reason) ? `${rows} · ${faults.get(alert.reason)}` : rows;
  }
}
