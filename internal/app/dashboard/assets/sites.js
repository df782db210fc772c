import {bar, byId, html, name, pill} from './dom.js';
import {ago, count, moment, short} from './format.js';
import {Table, pageSize} from './table.js';

const table = new Table(byId('sites-card'), 'state', () => refresh());
let asked = 0;
let report;

// followSites keeps the table fresh while the page is in sight, and tells
// onProblem what is wrong, or '' if nothing is.
export async function followSites(onProblem) {
  report = onProblem;
  for (;;) {
    if (!document.hidden) await refresh().catch(reportError);
    await new Promise(resolve => setTimeout(resolve, 1000));
  }
}

async function refresh() {
  const turn = ++asked;
  const query = new URLSearchParams({match: table.match, sort: table.order, offset: table.offset, limit: pageSize});
  const {problem, sites, headers} = await load(query).catch(() => ({problem: 'the server does not answer'}));
  if (turn !== asked) return;
  report(problem ?? '');
  // Ages go by the server's clock, since the browser's may be far from the sites'.
  if (sites) draw(sites, Number(headers.get('X-Total-Count')), new Date(headers.get('Date') ?? Date.now()));
}

async function load(query) {
  // Unlike the document's own address, location holds no password, which fetch would refuse.
  const response = await fetch(new URL(`api/sites?${query}`, location.href), {signal: AbortSignal.timeout(20000)});
  const body = await response.json();
  return response.ok ? {sites: body, headers: response.headers} : {problem: body.error};
}

function draw(sites, total, now) {
  if (table.fit(total)) {
    refresh();
    return;
  }
  const farthest = Math.max(1, ...sites.map(site => site.distance));
  table.card.hidden = total === 0 && table.match === '';
  table.draw(sites.map(site => row(site, farthest, now)), total);
}

function state(site) {
  if (site.alarm) return pill('bad', 'Alarm');
  if (site.left_out) return pill('warn', 'Left out');
  return site.silent ? pill('warn', 'Silent') : pill('good', 'Normal');
}

function row(site, farthest, now) {
  const gaps = Object.entries(site.missing ?? {}).sort((a, b) => b[1] - a[1]).slice(0, 5);
  return html('tr', {},
    html('th', {scope: 'row'}, name(site.name)),
    html('td', {}, state(site)),
    html('td', {}, html('span', {class: 'distance'},
      site.distance < 100 ? site.distance.toFixed(2) : short(site.distance), bar(site.distance / farthest, site.alarm ? 'bad' : ''))),
    html('td', {class: 'number'}, count(site.rows)),
    html('td', {class: site.skipped ? 'number' : 'number quiet', title: gaps.map(([column, n]) => `${column}: ${count(n)} missing`).join('\n')},
      count(site.skipped)),
    html('td', {class: 'number quiet', title: moment(site.last_report)}, ago(site.last_report, now)));
}
