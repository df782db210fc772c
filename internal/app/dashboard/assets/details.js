// The pages of one site, incident or fleet-wide event. Each function asks for what its page
// needs, and returns one that draws it.
import {acknowledgeButton, siteButtons, whyOff} from './actions.js';
import {eventPill} from './attention.js';
import {drawLongTrend} from './condition.js';
import {precedents, verdictForm} from './decisions.js';
import {advice, bar, byId, html, joined, name, nothing, phrase, pill, show} from './dom.js';
import {count, known, length, moment, momentOr, percent, plural, sentence, short} from './format.js';
import {acknowledgement, alarmSentence, eventSentence, incidentPill, lasted, onset, silencing} from './incidents.js';
import {drawProblems} from './problems.js';
import {address, siteLink} from './route.js';
import {conditionText} from './sentences.js';
import {drawScores, drawTraces, figure} from './series.js';
import {distance, sitePill} from './sites.js';
import {ask, orAbsent, report} from './source.js';
import {drawStates} from './states.js';

// How many of a site's latest incidents are shaded on its chart.
const shadedIncidents = report ? 2000 : 100;

// How many of the columns on which a site is compared are named.
const namedColumns = 30;

function drawHead(trail, state, title, ...rest) {
  show(byId('trail'), joined([html('a', {href: '#'}, 'Overview'), ...trail], ' › '));
  show(byId('subject-state'), state);
  show(byId('subject'), title);
  show(byId('about'), rest);
}

const paragraph = (...text) => html('p', {}, text);

function showCards(...cards) {
  for (const card of ['traces', 'control', 'blame', 'long', 'states', 'alarms', 'causes']) byId(`${card}-card`).hidden = !cards.includes(card);
}

export function drawAbsent(title, reason) {
  drawHead([], '', title, reason && paragraph(sentence(reason)));
  showCards();
  drawProblems([]);
}

function drawControl(chart, spans, lack) {
  const parent = byId('control');
  if (!chart?.scores.some(score => score !== null)) {
    show(parent, nothing(advice(sentence(lack ?? 'none of these rows has a score: the site was still learning what is normal'))));
    return;
  }
  if (!parent.querySelector('.series')) show(parent, figure('The control chart'));
  drawScores(parent.firstChild, chart, spans);
}

const rowsOf = (incident, alarm) => ({from: alarm.first_row, to: incident.end ? Math.max(incident.end.last_row, alarm.last_row) : Infinity});

const evidenceOf = alarm => ask('evidence', {site: alarm.site, alarm: alarm.id}).catch(orAbsent);

export async function sitePage({id}) {
  const [page, {rows: incidents}] = await Promise.all([ask('page/site', {name: id}).catch(orAbsent), ask('incidents', {site: id, limit: shadedIncidents})]);
  if (page.absent) return () => drawAbsent(name(id), page.absent);
  const {site} = page, open = incidents.find(incident => !incident.end), alarm = (open ?? incidents[0])?.alarms.at(-1);
  const evidence = alarm && await evidenceOf(alarm);
  return () => {
    drawHead([], sitePill(site), name(id),
      open && html('p', {class: 'lead'}, html('a', {href: address({incident: open.id})}, `${onset(alarm)}: `, phrase(alarm.cause))),
      html('p', {class: 'quiet'}, acknowledgement(open?.ack), silencing(page.silence), siteFacts(site)),
      page.condition?.notable && html('p', {}, 'Its condition: ', phrase(conditionText(page.condition)), '.'),
      site.comparison && html('p', {class: 'quiet'}, peerFacts(site.comparison)),
      !report && downloads(page, incidents),
      siteButtons(id, open, page.silence));
    showCards(...report && !report.monitored ? [] : ['control', 'states'], ...alarm ? ['traces', 'blame'] : [], page.condition && 'long');
    if (page.condition) drawLongTrend(page.condition);
    drawControl(page.chart, incidents.map(incident => ({
      ...rowsOf(incident, incident.alarms[0]), href: address({incident: incident.id}), title: incident.alarms[0].cause,
    })), page.no_chart);
    if (alarm) drawAlarm(`Sensors in the latest alarm, ${onset(alarm)}`, open ?? incidents[0], alarm, evidence);
    drawStates(site.states, page.chart?.times?.findLast(Boolean));
    drawProblems(page.problems, false);
  };
}

// downloads links to those of a site's tables that have rows.
function downloads({site, chart, condition}, incidents) {
  const banded = incidents.some(incident => incident.alarms.some(alarm => alarm.reason === 'peers'));
  const link = (path, text) => html('a', {href: `api/${path}?${new URLSearchParams({site: site.name})}`, download: ''}, text);
  const tables = [chart && ['scores', 'Scores'], banded && ['band', 'Peers’ band'], condition?.long && ['trend', 'Condition']].filter(Boolean);
  return html('p', {id: 'downloads', class: 'quiet'}, tables.map(([path, title]) => [`${title}: `, link(`${path}.csv`, 'CSV'), ', ', link(path, 'JSON'), '. ']));
}

function peerFacts({peers = 0, seconds, columns = [], why}) {
  if (columns.length === 0) return ['Not compared with peers', why && [': ', phrase(why)], '.'];
  const rest = columns.length - namedColumns;
  return [`Compared with ${plural(peers, 'peer')}${seconds ? ` every ${length(1000 * seconds)}` : ''} on `,
    joined(columns.slice(0, namedColumns).map(name), ', '), rest > 0 && ` and ${count(rest)} more`, why && ['. Not on the rest: ', phrase(why)], '.'];
}

const siteFacts = site => [
  site.group && ['In group ', name(site.group), '. '],
  (site.rows > 0 || !report) && `${plural(site.rows, 'row')}${site.skipped ? `, ${count(site.skipped)} skipped` : ''}. `,
  site.position && `Distance from the fleet: ${distance(site)}. `,
  site.wild_rows > 0 && `${plural(site.wild_rows, 'wild row')} left out. `,
  site.excused > 0 && `Verdicts have excused ${plural(site.excused, 'fault')} here. `,
  site.left_out && advice('It is so unlike the others that --robust leaves it out of the model. '),
  site.silent && advice('It has been silent for longer than --site-ttl, and is left out of the model. '),
  !report && known(site.last_report) && `Last report at ${moment(site.last_report)}.`,
];

export async function incidentPage({id, alarm: chosen}) {
  const {rows: [incident]} = await ask('incidents', {id});
  if (!incident) return () => drawAbsent('No such incident', report ? 'this report does not hold it' : 'its alerts have left the broker’s history, or the address is mistaken');
  const {site, alarms, end} = incident, alarm = alarms.find(a => a.id === chosen) ?? (end ? alarms[0] : alarms.at(-1));
  const evidence = await evidenceOf(alarm);
  return () => {
    drawHead([siteLink(site)], incidentPill(incident), alarmSentence(alarm),
      html('p', {class: 'quiet'}, acknowledgement(incident.ack), silencing(incident.silence), alarmFacts(alarm),
        endFacts(incident), !report && `The pipeline raised the alarm at ${moment(alarm.time)}.`),
      alarms.length > 1 && paragraph(`This is alarm ${alarms.indexOf(alarm) + 1} of the ${alarms.length} that are listed below for this incident.`),
      incident.event && paragraph('It is part of a ', html('a', {href: address({event: incident.event})}, 'fleet-wide event'), '.'),
      precedents(alarm),
      verdictForm(alarm.id, alarm.verdict, alarms.length > 1 && alarm === alarms[0] ? 'Was this incident real?' : 'Was this alarm real?'),
      end ? whyOff() : siteButtons(site, incident, incident.silence));
    showCards('control', 'traces', 'blame', alarms.length > 1 && 'alarms');
    const shown = drawAlarm('Sensors', incident, alarm, evidence);
    drawControl(evidence.absent ? undefined : shown, [rowsOf(incident, alarm)], evidence.absent && 'the scores are part of the evidence, which is not here');
    show(byId('alarms'), alarms.map(a => html('li', {},
      html('a', {'href': address({incident: id, alarm: a.id}), 'aria-current': a === alarm || undefined}, `${onset(a)}: `, phrase(a.cause)),
      a.verdict && [' ', pill('', `Judged ${a.verdict.verdict}`)])));
  };
}

function alarmFacts(alarm) {
  const rows = `Rows ${count(alarm.first_row)}–${count(alarm.last_row)}`;
  switch (alarm.reason) {
    case undefined:
      return `${rows}: T² ${short(alarm.t2)} (limit ${short(alarm.t2_limit)}), SPE ${short(alarm.spe)} (limit ${short(alarm.spe_limit)}). `;
    case 'deviation':
      return `${rows} are unlike the site’s past, with a score of ${short(alarm.score)} against a limit of ${short(alarm.limit)}. `;
    case 'peers':
      return `${rows} are unlike those of the site’s peers at the same time, allowing for its own offset and gain. `
        + 'The control chart goes by its own past alone, so it may show nothing. ';
    case 'silent':
      return `No rows came for ${count(alarm.score)} s, where the site’s pace allows ${count(alarm.limit)} s. Check its power and connection. `;
    case 'stuck':
    case 'missing':
      return `${rows}. Check the sensor and its wiring. `;
    default:
      return `${rows}. `;
  }
}

// nearOnset returns the part of some evidence that ends as long after the alarm as it began
// before it, or nothing if that is most of the whole.
function nearOnset(evidence, alarm) {
  const {rows = []} = evidence, reach = alarm.last_row - rows[0];
  if (!(reach > 0 && rows.at(-1) - rows[0] > 4 * reach)) return undefined;
  const cut = list => list?.slice(0, rows.findIndex(row => row > alarm.last_row + reach) + 1);
  return {
    ...evidence, rows: cut(rows), times: cut(evidence.times), scores: cut(evidence.scores),
    columns: evidence.columns.map(({column, observed, expected, band}) => ({column, observed: cut(observed), expected: cut(expected), band: cut(band)})),
  };
}

// drawAlarm returns the part of the evidence that it has drawn.
function drawAlarm(title, incident, alarm, evidence) {
  const columns = alarm.columns ?? [], near = nearOnset(evidence, alarm), shown = byId('zoom').checked && near || evidence;
  show(byId('traces-title'), title);
  byId('zoom').parentNode.hidden = !near;
  byId('band-key').hidden = !shown.columns?.some(trace => trace.band?.length);
  byId('blame-card').hidden = columns.length === 0;
  show(byId('blame'), columns.map(column => contribution(column, columns[0].share)));
  const lack = lackOfTraces(alarm, evidence);
  if (lack) show(byId('traces'), nothing(advice(sentence(lack))));
  else drawTraces(byId('traces'), shown, [rowsOf(incident, alarm)], column => columns.find(c => c.column === column)?.direction);
  return shown;
}

function lackOfTraces(alarm, {withheld, absent, columns, rows}) {
  if (withheld) {
    return 'the values stay at the site, behind its leaf node, where \'eigenfleet evidence SITE\' shows them. ' +
      'To see those of later alarms here, start that site’s local-estimator with --share-values';
  }
  if (columns?.length && rows.length) return undefined;
  return alarm.reason === 'silent' ? 'the site sent nothing, so no sensor is to blame' : absent ?? 'this alarm names no sensor';
}

// contribution draws a share to the left of the middle if its sensor is low, and to the right if it is high.
function contribution({column, share, direction}, largest) {
  const sign = direction === 'low' ? '−' : direction === 'high' ? '+' : '', size = share / largest || 0;
  return html('li', {}, name(column),
    sign ? html('span', {class: 'signed'}, bar(sign === '−' ? size : 0, 'low'), bar(sign === '+' ? size : 0, 'high')) : bar(size, ''),
    html('span', {}, `${sign}${percent(share)}`, sign && html('span', {class: 'quiet'}, ` ${direction}`)));
}

const endFacts = incident => incident.end &&
  `${sentence(`${incident.ending} at ${momentOr(incident.end.last_time, incident.end.last_row)}${lasted(incident) && `, after ${lasted(incident)}`}`)} `;

export async function eventPage({id}) {
  const event = await ask('page/event', {id}).catch(orAbsent);
  if (event.absent) return () => drawAbsent('No such event', event.absent);
  return () => {
    drawHead([], eventPill(event), eventSentence(event),
      html('p', {class: 'quiet'}, `${count(event.open)} still in alarm. `, acknowledgement(event.ack),
        'Look for what these sites share: the weather, a supply, a network or a release.'),
      verdictForm(id, undefined, 'Were its alarms real?'),
      !report && [event.unattended > 0 && html('div', {class: 'buttons'}, acknowledgeButton({event: id})), whyOff()]);
    showCards('causes');
    const most = event.causes[0].count;
    show(byId('causes'), event.causes.map(cause => html('li', {}, phrase(cause.text), bar(cause.count / most, ''), html('span', {}, count(cause.count)))));
  };
}
