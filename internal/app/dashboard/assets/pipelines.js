// The page of a process with several pipelines: the open alarms of them all, and each one's worst sites.
import {attentionItem} from './attention.js';
import {conditionRow} from './condition.js';
import {byId, html, name, pill, show} from './dom.js';
import {count, plural, sentence, sum} from './format.js';
import {unattended} from './incidents.js';
import {inZone} from './sentences.js';
import {ask} from './source.js';

const worstSites = 5;

let pipelines, outage = '';
const rankings = new Map(); // by pipeline: {rows, worsening}, or {problem}

const pathOf = pipeline => `pipelines/${pipeline.name}/`;

const linkTo = pipeline => html('a', {class: 'fleet-name', href: pathOf(pipeline)}, name(pipeline.name));

// leadInto makes a part of a pipeline's own page lead there. Acting on an alarm is left to that page.
function leadInto(pipeline, node) {
  for (const link of node.querySelectorAll('a[href^="#"]')) link.setAttribute('href', pathOf(pipeline) + link.getAttribute('href'));
  for (const button of node.querySelectorAll('button')) button.remove();
  return node;
}

const isUrgent = ({incident, event}) => incident ? unattended(incident) : event.unattended > 0;

function alarmOf(pipeline, item) {
  const node = leadInto(pipeline, attentionItem(item));
  node.querySelector('p a').prepend(name(pipeline.name), ' › ');
  return node;
}

function drawAlarms() {
  const items = pipelines.flatMap(pipeline => pipeline.attention.map(item => [pipeline, item])).sort((a, b) => isUrgent(b[1]) - isUrgent(a[1]));
  show(byId('attention'),
    pipelines.map(pipeline => pipeline.problems.map(text => html('p', {class: 'notice bad'}, linkTo(pipeline), ': ', inZone(text)))),
    items.map(([pipeline, item]) => alarmOf(pipeline, item)),
    pipelines.map(pipeline => pipeline.unlisted > 0 && html('p', {class: 'quiet'}, `${plural(pipeline.unlisted, 'more site')} in alarm: see `, linkTo(pipeline), '.')),
    items.length === 0 && pipelines.every(pipeline => pipeline.problems.length === 0) && html('p', {class: 'notice good'}, 'No site is in alarm.'));
}

function fleetOf(pipeline) {
  const {rows = [], worsening = 0, problem} = pipeline.running && rankings.get(pipeline.name) || {};
  const note = problem ?? (pipeline.waiting && `waiting for the first model: ${pipeline.waiting}`);
  return html('tbody', {},
    html('tr', {class: 'fleet'}, html('th', {scope: 'rowgroup', colspan: 4}, linkTo(pipeline),
      pipeline.sites > 0 && html('span', {class: 'quiet'}, plural(pipeline.sites, 'site')),
      pipeline.problems.length > 0 && pill('bad', pipeline.running ? 'In trouble' : 'Not running'),
      pipeline.in_alarm > 0 && pill(pipeline.unattended > 0 ? 'bad' : 'warn', `${count(pipeline.in_alarm)} in alarm`),
      worsening > 0 && pill('warn', `${count(worsening)} worsening`))),
    note && html('tr', {}, html('td', {class: 'cause quiet note', colspan: 4}, sentence(note))),
    rows.map(site => leadInto(pipeline, conditionRow(site))));
}

const heading = () => html('thead', {}, html('tr', {},
  ['Site', 'Score', 'Trend', 'Leading sensor'].map(title => html('th', {scope: 'col', class: title === 'Score' ? 'number' : undefined}, title))));

function draw() {
  byId('status').className = `pill ${outage ? 'warn' : 'good'}`;
  show(byId('status'), outage ? 'Disconnected' : 'Live');
  byId('outage').hidden = !outage;
  show(byId('outage'), outage && `This page may be out of date: ${outage}. It will catch up by itself.`);
  document.body.classList.toggle('stale', Boolean(outage));
  if (!pipelines) return;
  const inAlarm = sum(pipelines.map(pipeline => pipeline.in_alarm));
  document.title = `${inAlarm ? `(${inAlarm}) ` : ''}eigenfleet`;
  show(byId('revision'), plural(pipelines.length, 'fleet'));
  drawAlarms();
  show(byId('fleets'), heading(), pipelines.map(fleetOf));
}

// keep does some work again and again, with a pause between, and draws the outcome.
async function keep(pause, work) {
  await work();
  draw();
  setTimeout(keep, pause, pause, work);
}

const union = (first, second) => [...first, ...second.filter(({site}) => !first.some(other => other.site === site))];

// Each ranking is asked for apart, so that a stuck pipeline holds up no other.
function followRanking(pipeline) {
  const list = query => ask(`../${pathOf(pipeline)}api/condition`, {...query, long: '', limit: worstSites});
  rankings.set(pipeline.name, {});
  keep(3000, async () => rankings.set(pipeline.name, await Promise.all([list({}), list({trend: 'worsening'})])
    .then(([worst, worsening]) => ({rows: union(worst.rows, worsening.rows), worsening: worsening.total}), error => ({problem: error.message}))));
}

async function followPipelines() {
  try {
    ({rows: pipelines} = await ask('pipelines'));
    outage = '';
  } catch (error) {
    outage = error.message;
    return;
  }
  // A link from when there was one pipeline leads to an incident or a site of what is now the first.
  if (location.hash.includes('=')) location.replace(pathOf(pipelines[0]) + location.hash);
  pipelines.filter(pipeline => !rankings.has(pipeline.name)).forEach(followRanking);
}

window.addEventListener('resize', draw);
keep(1000, followPipelines);
