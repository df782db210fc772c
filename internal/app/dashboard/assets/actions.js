// The buttons by which an operator acknowledges, judges, silences, accepts and resets.
import {advice, byId, html, show} from './dom.js';
import {sentence} from './format.js';
import {Refusal, ask, report, tell} from './source.js';

let refusal; // why the buttons are off: '' if they are on, and undefined until the server has said

// learnRights asks the server once whether it takes writes, and then calls redraw.
export async function learnRights(redraw) {
  if (report || refusal !== undefined) return;
  refusal = await ask('operator').then(() => '', error => error.status === 403 ? error.message : Promise.reject(error));
  if (refusal) {
    document.head.append(html('link', {rel: 'stylesheet', href: new URL('read-only.css', import.meta.url)}));
    byId('download').before(html('span', {id: 'read-only', class: 'quiet', title: sentence(refusal)}, 'Read-only'));
  }
  redraw();
}

export const button = (text, path, order, more = {}) => html('button',
  {'class': 'button', 'data-key': JSON.stringify([path, order]), 'data-act': path, ...more}, text);

export const acknowledgeButton = order => !report && button('Acknowledge', 'ack', order, {class: 'button main'});

// aboutAlarm names the alarm on the screen, so that the server can refuse to apply an answer to a newer one.
export const aboutAlarm = incident => ({site: incident.site, alarm: incident.alarms.at(-1).id});

// whyOff says why there are no buttons, if so.
export const whyOff = () => refusal && html('p', {class: 'why-off'}, 'The buttons are off. ', advice(sentence(refusal)));

const lengths = [['1h', '1 hour'], ['15m', '15 minutes'], ['8h', '8 hours'], ['24h', '1 day'], ['168h', '1 week']];

// siteButtons offers all that can be done about a site and its open incident, if it has one.
export function siteButtons(site, incident, silence) {
  if (report) return [];
  return [html('div', {class: 'buttons'},
    incident && !incident.ack && html('span', {'class': 'form pair', 'data-key': `ack ${incident.id}`}, acknowledgeButton(aboutAlarm(incident)),
      html('input', {'name': 'note', 'maxlength': 1000, 'placeholder': 'with a note', 'aria-label': 'Note for the acknowledgement'})),
    silence ? button(silence.silence ? 'End the silence, for all its sites' : 'End the silence', 'silence', silence.silence ? {end: silence.silence} : {site, for: '0'})
      : html('span', {class: 'pair', 'data-key': `silence ${site}`},
      button('Silence for', 'silence', {site}),
      html('select', {'aria-label': 'Length of the silence', 'data-key': `length ${site}`}, lengths.map(([value, text]) => html('option', {value}, text)))),
    incident && button('Accept as normal', 'accept', aboutAlarm(incident))), whyOff()];
}

export const resetButton = site => !report && html('div', {class: 'buttons'}, button('Reset after an overhaul', 'reset', {site}));

const outcomes = {
  ack: () => 'Acknowledged. A further alarm will need attention again.',
  verdict: order => order.verdict === 'none' ? 'The verdict is taken back.' : 'The verdict is stored. It holds from the next rows on.',
  silence: order => order.end || order.for === '0' ? 'The silence is over.'
    : order.site ? 'Silenced. Alarms are still shown here, but not notified.' : 'The silence is planned.',
  accept: () => 'The request is stored. The alarm ends once the site’s estimator is running and has caught up.',
  reset: () => 'The request is stored. The site’s early level is taken anew from its next rows.',
};

let fading;

export function announce(text, tone = '') {
  clearTimeout(fading);
  show(byId('outcome'), text && html('p', {class: `notice ${tone}`}, advice(text)));
  if (text) fading = setTimeout(announce, tone === 'good' ? 6000 : 30000);
}

// onAction carries out what a button asks for, and then calls done.
export function onAction(done) {
  document.addEventListener('click', async ({target}) => {
    if (!target.dataset?.act) return;
    const [path, order] = JSON.parse(target.dataset.key);
    if (path === 'silence' && order.site) order.for ??= target.nextElementSibling.value;
    for (const field of target.closest('.form')?.querySelectorAll('[name]') ?? []) order[field.name] = field.type === 'checkbox' ? field.checked : field.value;
    if (path === 'accept' && !confirm(`Take what ${order.site} does now as normal? Its alarm ends, and this behaviour will not raise another. That cannot be undone.`)) return;
    if (order.end && !confirm('End this silence for all its sites, with any repeats?')) return;
    if (path === 'reset' && !confirm(`Measure the wear of ${order.site} from now on? Its present early level is given up. That cannot be undone.`)) return;
    try {
      await tell(path, order);
      announce(outcomes[path](order), 'good');
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      announce(`That did not go through: ${error.message}.`, 'bad');
    }
    done();
  });
}
