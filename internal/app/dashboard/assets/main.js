import {announce, learnRights, onAction} from './actions.js';
import {ConditionTable} from './condition.js';
import {drawDecisions} from './decisions.js';
import {drawAbsent, eventPage, incidentPage, sitePage} from './details.js';
import {byId, html, show} from './dom.js';
import {count, moment, plural} from './format.js';
import {IncidentTable} from './incidents.js';
import {drawMap} from './map.js';
import {drawOverview} from './overview.js';
import {drawProblems} from './problems.js';
import {route} from './route.js';
import {SiteTable} from './sites.js';
import {Refusal, ask, report} from './source.js';
import {followViews} from './stream.js';

let view = report?.view;
let connected; // undefined until the first attempt has an outcome
let problem = ''; // with the latest requests
let group = ''; // the one that the overview's tables keep to
let parts = []; // functions that draw the answers to those
let turn = 0, timer; // there is no timer while requests are under way

const sites = new SiteTable(() => refresh(true)), incidents = new IncidentTable(() => refresh(true));
const conditions = new ConditionTable(() => refresh(true));

const groupChoices = document.querySelectorAll('select.of-groups');

function chooseGroup(chosen) {
  group = chosen;
  sites.offset = incidents.offset = conditions.offset = 0;
  for (const select of groupChoices) select.value = group;
  byId('sites-csv').href = `api/sites.csv${group && `?${new URLSearchParams({group})}`}`;
  refresh(true);
}

function drawGroups(groups) {
  document.body.classList.toggle('has-groups', groups.length > 0);
  for (const select of groupChoices) {
    show(select, ['', ...groups].map(value => html('option', {value}, value || 'All groups')));
    if (select.value !== group) select.value = group;
  }
  if (group && !groups.includes(group)) chooseGroup('');
}

async function fleet() {
  const {map, problems, groups = []} = await ask('page/fleet');
  return () => {
    drawGroups(groups);
    drawProblems(problems, true);
    if (view?.model) drawMap(map, view.model);
  };
}

const pages = {
  overview: (_, onlyTables) => [onlyTables ? undefined : fleet(), sites.fetch({group}), incidents.fetch({group}), conditions.fetch({group})],
  site: at => [sitePage(at), incidents.fetch({site: at.id})],
  incident: at => [incidentPage(at)],
  event: at => [eventPage(at), incidents.fetch({event: at.id})],
};

// refresh asks for all that the page shows beside the view, and again after a pause that grows
// with the time which that took. A part that cannot be had stays as it was.
async function refresh(onlyTables) {
  const mine = ++turn, at = route(), start = performance.now();
  timer = clearTimeout(timer);
  if (report || !document.hidden) {
    const results = await Promise.allSettled([learnRights(drawView), ...pages[at.page](at, onlyTables)]);
    if (mine !== turn) return;
    const failures = results.map(result => result.reason).filter(Boolean);
    failures.filter(error => !(error instanceof Refusal)).forEach(error => reportError(error));
    problem = failures[0]?.message ?? '';
    parts = results.map((result, i) => result.value ?? parts[i]);
  }
  if (!report) timer = setTimeout(refresh, Math.min(Math.max(1000, 4 * (performance.now() - start)), 5000));
  drawStatus();
  drawParts();
}

function draw() {
  drawView();
  drawParts();
}

function drawParts() {
  for (const part of parts) part?.();
  drawTitle();
}

function drawTitle() {
  const subject = route().page === 'overview' ? '' : `${byId('subject').textContent} · `, model = view?.model;
  document.title = report ? `${subject}eigenfleet · ${report.title}`
    : `${view?.in_alarm ? `(${view.in_alarm}) ` : ''}${subject}eigenfleet${model ? ` · ${model.pipeline}` : ''}`;
}

function drawView() {
  drawStatus();
  if (!view) return;
  const {model} = view, {page} = route();
  document.body.classList.toggle('has-model', Boolean(model));
  document.body.classList.toggle('has-incidents', view.incidents > 0);
  show(byId('revision'), report ? report.title : model && `${model.pipeline} · ${model.method} · revision ${count(model.revision)} at ${moment(model.time)}`);
  byId('waiting-alarms').hidden = page === 'overview' || view.unattended === 0;
  show(byId('waiting-alarms'), plural(view.unattended, 'unattended alarm'));
  if (page === 'overview') {
    drawOverview(view);
    drawDecisions(view);
  }
  drawTitle();
}

function drawStatus() {
  if (connected === undefined) return;
  const reason = connected ? view.problem || problem : 'the connection to the server is lost';
  byId('status').className = `pill live ${reason ? 'warn' : 'good'}`;
  show(byId('status'), !connected ? 'Disconnected' : reason ? 'Out of date' : 'Live');
  byId('outage').hidden = !reason;
  show(byId('outage'), reason && `This page may be out of date: ${reason}. It will catch up by itself.`);
  document.body.classList.toggle('stale', Boolean(reason));
}

// Where the user was on each page that they have left.
const places = new Map();

async function enter(event) {
  const {page} = route(), here = location.hash, from = document.activeElement;
  if (event) places.set(new URL(event.oldURL).hash, {top: scrollY, link: from.getAttribute('href')});
  document.body.dataset.page = page;
  parts = [];
  incidents.reset();
  incidents.draw([], 0);
  drawAbsent('Loading…');
  announce();
  drawView();
  await refresh();
  // The focus and the scroll are left alone if the user has moved on meanwhile.
  if (!event || here !== location.hash || document.activeElement !== from && document.activeElement.tabIndex >= 0) return;
  const place = page === 'overview' ? places.get(here) : undefined;
  const link = [...document.querySelectorAll('a:not([tabindex])')].find(a => a.getAttribute('href') === place?.link && a.checkVisibility());
  (link ?? document.querySelector(page === 'overview' ? 'main' : '#subject')).focus({preventScroll: true});
  scrollTo(0, place?.top ?? 0);
}

history.scrollRestoration = 'manual';
window.addEventListener('hashchange', enter);
window.addEventListener('resize', draw);
byId('zoom').addEventListener('change', draw);
for (const select of groupChoices) select.addEventListener('change', () => chooseGroup(select.value));
if (report) {
  document.body.classList.add('report');
  byId('left-out').hidden = !report.left_out;
  show(byId('left-out'), report.left_out && `To keep it small, this report leaves out ${report.left_out.join('; ')}. Give the command fewer files to see those.`);
} else {
  if (/\/pipelines\/[^/]+\/$/.test(location.pathname)) byId('revision').after(html('a', {class: 'button', href: '../../'}, 'All fleets'));
  onAction(refresh);
  followViews(latest => {
    const first = !view, news = latest && view && ['in_alarm', 'unattended'].some(key => latest[key] !== view[key]);
    connected = Boolean(latest);
    view = latest ?? view;
    (first ? draw : drawView)();
    if (news && timer && route().page !== 'overview') refresh();
  });
}
enter();
