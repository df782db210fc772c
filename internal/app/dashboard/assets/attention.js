// What the overview leads with: the open alarms, those that nobody is seeing to first.
import {aboutAlarm, acknowledgeButton, whyOff} from './actions.js';
import {byId, html, phrase, pill, show} from './dom.js';
import {count, plural, sentence} from './format.js';
import {acknowledgement, alarmSentence, eventSentence, incidentPill, silencing, unattended} from './incidents.js';
import {address} from './route.js';
import {inZone, precedentTexts} from './sentences.js';
import {report} from './source.js';

export function drawAttention(view) {
  // One update for both, so that the focus can follow an item from the banner to the list.
  const draw = (banner, ...rest) => show(byId('urgent'), html('div', {id: 'banner', role: 'alert'}, banner), html('div', {id: 'attention'}, rest));
  if (report) {
    draw(report.monitored && findings(view));
    return;
  }
  const [first, ...rest] = (view.attention ?? []).map(attentionItem);
  draw(first ?? (view.model && html('p', {class: 'notice good'}, 'No site is in alarm.')),
    (view.receivers ?? []).map(text => html('p', {class: 'notice bad'}, inZone(text))), rest,
    view.unlisted > 0 && html('p', {class: 'quiet'}, `${plural(view.unlisted, 'more site')} in alarm: the table of incidents lists them first.`),
    first && whyOff());
}

export const attentionItem = ({incident, event}) => incident ? incidentItem(incident) : eventItem(event);

const item = (urgent, state, href, text, note, button) => html('div', {class: `notice item ${urgent ? 'bad' : ''}`},
  state, html('p', {}, html('a', {href}, text), note && html('small', {}, note)), button);

function incidentItem(incident) {
  const urgent = unattended(incident), [precedent] = precedentTexts(incident.alarms.at(-1));
  return item(urgent, incidentPill(incident), address({incident: incident.id}), alarmSentence(incident.alarms.at(-1)),
    urgent ? precedent && phrase(sentence(precedent)) : [acknowledgement(incident.ack), silencing(incident.silence)], urgent && acknowledgeButton(aboutAlarm(incident)));
}

function eventItem(event) {
  const urgent = event.unattended > 0;
  return item(urgent, eventPill(event), address({event: event.id}), eventSentence(event),
    [`${count(event.open)} still in alarm. `, acknowledgement(event.ack)], urgent && acknowledgeButton({event: event.id}));
}

export function eventPill(event) {
  if (event.open === 0) return pill('good', 'Over');
  return event.unattended > 0 ? pill('bad', report ? 'Still open' : 'Alarm') : pill('warn', 'Acknowledged');
}

function findings({incidents, in_alarm: open, timeline}) {
  const sites = plural(report.site_count, 'site'), events = Object.keys(report.events).length;
  if (incidents === 0) return html('p', {class: 'notice good'}, `No incidents at ${sites}.`);
  return html('p', {class: `notice ${open ? 'bad' : ''}`}, html('strong', {}, `${plural(incidents, 'incident')} at ${count(timeline.sites)} of ${sites}.`),
    open > 0 && ` ${plural(open, 'site')} still in alarm where the data ends.`, events > 0 && ` ${plural(events, 'fleet-wide event')}.`);
}
