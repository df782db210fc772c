// What operators have decided: verdicts on alarms, and silences.
import {button, whyOff} from './actions.js';
import {bar, byId, html, name, phrase, pill, show} from './dom.js';
import {between, count, moment, percent, plural, sum} from './format.js';
import {by, noted} from './incidents.js';
import {address} from './route.js';
import {precedentTexts} from './sentences.js';
import {report} from './source.js';

const kinds = [
  ['real', 'Real', 'It was a fault. The site never takes it for normal.'],
  ['expected', 'Expected', 'This state is normal here, however long it lasts.'],
  ['false', 'False', 'Nothing was wrong. Its like must be larger or longer to alarm.'],
];

// precedents lists the earlier alarms that one is like.
export const precedents = alarm => (alarm.like ?? []).map((earlier, i) => html('p', {},
  'It is ', html('a', {href: address({incident: earlier.incident ?? earlier.alarm, alarm: earlier.alarm})}, phrase(precedentTexts(alarm)[i])), '.'));

// verdictForm shows the verdict on an alarm, an incident or an event, and the buttons that give one.
export function verdictForm(id, verdict, question) {
  if (report) return [];
  const note = html('input', {'name': 'note', 'maxlength': 1000, 'placeholder': 'What was it? What was done?', 'aria-label': 'Note', 'value': verdict?.note});
  return html('div', {'class': 'form verdict', 'data-key': `verdict ${id}`},
    html('p', {}, verdict
      ? [html('strong', {}, `Judged ${verdict.verdict}`), verdict.for_group && ' for its group', by(verdict), ` at ${moment(verdict.time)}`, noted(verdict), '.']
      : html('strong', {}, question)),
    html('div', {class: 'buttons'}, note,
      kinds.map(([kind, text, title]) => button(text, 'verdict', {id, verdict: kind}, {title, 'aria-pressed': verdict?.verdict === kind})),
      html('label', {}, html('input', {type: 'checkbox', name: 'for_group', checked: verdict?.for_group ? '' : undefined}), 'For its whole group'),
      verdict && button('Take back', 'verdict', {id, verdict: 'none'})));
}

const total = counts => sum(kinds.map(([kind]) => counts[kind]));

const tallyTable = (heading, list) => html('table', {},
  html('thead', {}, html('tr', {}, html('th', {scope: 'col'}, heading), html('th', {scope: 'col', colspan: 2}, 'Judged real'),
    kinds.map(([, text]) => html('th', {scope: 'col', class: 'number'}, text)))),
  html('tbody', {}, list.map(counts => html('tr', {}, html('th', {scope: 'row'}, name(counts.name)),
    html('td', {class: 'number'}, percent(counts.real / total(counts))), html('td', {class: 'share'}, bar(counts.real / total(counts), '')),
    kinds.map(([kind]) => html('td', {class: 'number'}, count(counts[kind])))))));

function drawTally(tally) {
  byId('verdicts-card').hidden = !tally;
  if (!tally) return;
  show(byId('verdict-count'), `${count(tally.all.real)} of ${plural(total(tally.all), 'judged alarm')} real`);
  show(byId('verdicts'), [['Reason', tally.by_reason], ['Leading sensor', tally.by_sensor]]
    .map(([heading, list]) => list.length > 0 && html('div', {class: 'scroll'}, tallyTable(heading, list))));
}

const silenceItem = silence => html('li', {},
  html('span', {}, silence.open ? pill('warn', 'Open') : pill('', 'Planned')),
  html('p', {}, html('strong', {}, silence.pattern === '*' ? 'All sites' : name(silence.pattern), silence.group && [' of ', name(silence.group)]),
    `, ${between(silence.next_from, silence.next_until)}`, silence.repeat && [`, and then ${silence.repeat} by the clocks of `, name(silence.zone ?? 'UTC')], '. ',
    html('span', {class: 'quiet'}, silence.skip_rows && 'Its rows are skipped. ', 'Made', by(silence), noted(silence), '.')),
  button('End', 'silence', {end: silence.id}));

export function drawDecisions({verdicts, silences = [], more_silences: more}) {
  if (report) return;
  drawTally(verdicts);
  show(byId('silence-count'), silences.length === 0 ? 'None is open or to come' : more > 0 && `${count(more)} more are not listed`);
  show(byId('silences'), silences.map(silenceItem));
  show(byId('plan-button'), button('Plan the silence', 'silence', {}, {class: 'button main'}), whyOff());
}
