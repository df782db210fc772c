import {drawAlerts} from './alerts.js';
import {drawDrift, drawVariance} from './charts.js';
import {byId, html, show} from './dom.js';
import {count, moment, percent, plural, sum} from './format.js';
import {drawLoadings} from './loadings.js';
import {followSites} from './sites.js';

// The server sends a view at least every 10 s, so this long a silence is a dead link.
const silence = 25000;

let view, stream, timer;
let connected; // undefined until the first attempt has an outcome
let sitesProblem = '';

function connect() {
  hangUp();
  // A browser allows only a few connections to a server: a hidden tab gives its one up.
  if (document.hidden) return;
  stream = new EventSource('api/page');
  stream.addEventListener('view', event => {
    expect();
    connected = true;
    view = JSON.parse(event.data);
    draw();
  });
  stream.addEventListener('error', lost);
  expect();
}

function hangUp() {
  stream?.close();
  clearTimeout(timer);
}

function expect() {
  clearTimeout(timer);
  timer = setTimeout(lost, silence);
}

function lost() {
  hangUp();
  connected = false;
  drawStatus();
  timer = setTimeout(connect, 2000);
}

function drawStatus() {
  if (connected === undefined) return;
  const problem = connected ? view.problem || sitesProblem : 'the connection to the server is lost';
  byId('status').className = `pill ${problem ? 'warn' : 'good'}`;
  show(byId('status'), !connected ? 'Disconnected' : problem ? 'Out of date' : 'Live');
  byId('outage').hidden = !problem;
  show(byId('outage'), problem && `This page may be out of date: ${problem}. It will catch up by itself.`);
  document.body.classList.toggle('stale', Boolean(problem));
}

function draw() {
  const {model} = view, warnings = model?.warnings ?? [];
  drawStatus();
  document.title = `${view.in_alarm ? `(${view.in_alarm}) ` : ''}eigenfleet${model ? ` · ${model.pipeline}` : ''}`;
  document.body.classList.toggle('has-model', Boolean(model));
  for (const part of document.querySelectorAll('.needs-model, #download')) part.hidden = !model;
  byId('empty').hidden = Boolean(model);
  show(byId('waiting'), view.waiting);
  byId('warnings').hidden = warnings.length === 0;
  show(byId('warning-list'), warnings.map(text => html('li', {}, text)));
  show(byId('revision'), model && `${model.pipeline} · ${model.method} · revision ${count(model.revision)} at ${moment(model.time)}`);
  drawAlerts(view);
  if (!model) return;
  drawTiles(model);
  byId('baseline-key').hidden = !view.drift?.some(point => point.baseline !== null);
  byId('alarm-key').hidden = view.alerts.length === 0;
  drawVariance(byId('variance'), model);
  drawDrift(byId('drift'), view.drift ?? [], view.alerts);
  drawLoadings(model);
}

function drawTiles(model) {
  const tile = (label, value, note, tone = '') => html('div', {},
    html('dt', {}, label), html('dd', {class: `value ${tone}`}, value), html('dd', {class: 'note'}, note));
  show(byId('tiles'),
    tile('Sites', count(model.sites), `${plural(model.columns.length, 'sensor')} each`),
    tile('Rows', model.rows < 1e9 ? count(model.rows) : model.rows.toLocaleString('en-US', {notation: 'compact', maximumFractionDigits: 2}),
      `${count(model.rows_skipped)} skipped${model.rows_left_out ? `, ${count(model.rows_left_out)} left out` : ''}`),
    tile('Variance explained', percent(sum(model.shares), 1), `${plural(model.shares.length, 'component')}, gap ${model.eigengap.toFixed(2)}`),
    tile('Sites in alarm', count(view.in_alarm),
      model.baseline ? `baseline: revision ${count(model.baseline)}, pinned` : 'no baseline pinned', view.in_alarm ? 'bad' : ''));
}

document.addEventListener('visibilitychange', connect);
window.addEventListener('resize', () => view && draw());
connect();
followSites(problem => {
  sitesProblem = problem;
  drawStatus();
});
