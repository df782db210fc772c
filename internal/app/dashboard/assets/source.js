// The page's data comes from its server, or in a report from the file itself.
import {byId} from './dom.js';

export const report = byId('report') && JSON.parse(byId('report').textContent);

// A Refusal is the server's own answer, as against its absence.
export class Refusal extends Error {
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

async function call(path, options) {
  // Unlike the document's own address, location holds no password, which fetch would refuse.
  const response = await fetch(new URL(`api/${path}`, location.href), {signal: AbortSignal.timeout(20000), ...options})
    .catch(() => Promise.reject(new Refusal(0, 'the server does not answer')));
  const body = await response.json().catch(() => ({error: `the server answers ${response.status} ${response.statusText}`}));
  if (!response.ok) throw new Refusal(response.status, body.error);
  return {body, headers: response.headers};
}

// ask returns what the server has at a path. A list comes with the length of the whole.
export async function ask(path, query = {}) {
  if (report) return answers[path](query);
  const {body, headers} = await call(`${path}?${new URLSearchParams(query)}`);
  if (!Array.isArray(body)) return body;
  // Ages go by the server's clock, since the browser's may be far from the sites'.
  return {rows: body, total: Number(headers.get('X-Total-Count')), now: new Date(headers.get('Date') ?? Date.now())};
}

export const tell = (path, order) =>
  call(path, {method: 'POST', headers: {'Content-Type': 'application/json'}, body: JSON.stringify(order)});

// orAbsent turns the lack of something into the reason for it.
export function orAbsent(error) {
  if (error.status !== 404) throw error;
  return {absent: error.message};
}

function found(value, what) {
  if (!value) throw new Refusal(404, `this report does not hold ${what}`);
  return value;
}

const has = (text, match = '') => text.toLowerCase().includes(match.toLowerCase());

const part = (list, {offset = 0, limit = list.length}) => ({rows: list.slice(offset, offset + limit), total: list.length});

const orders = {
  state: (a, b) => b.alarm - a.alarm || b.distance - a.distance,
  name: (a, b) => a.name < b.name ? -1 : 1,
  distance: (a, b) => b.distance - a.distance,
  rows: (a, b) => b.rows - a.rows,
  skipped: (a, b) => b.skipped - a.skipped,
};

const answers = {
  'sites': q => part(report.sites.map(page => page.site).filter(site => has(site.name, q.match) && (!q.group || q.group === site.group)).sort(orders[q.sort]), q),
  'incidents': q => part(report.incidents.filter(n => ['id', 'site', 'event', 'group'].every(key => !q[key] || q[key] === n[key]) &&
    (has(n.site, q.match) || n.alarms.some(alarm => has(alarm.columns?.[0]?.column ?? '', q.match)))), q),
  'condition': q => part(report.ranking.map(k => report.sites[k].condition).filter(site => has(site.site, q.match) &&
    ['group', 'trend'].every(key => !q[key] || q[key] === site[key])), q),
  'evidence': q => found(report.evidence.find(e => e.alarm === q.alarm), 'the traces of this alarm'),
  'page/fleet': () => report.fleet,
  'page/site': q => found(report.sites.find(page => page.site.name === q.name), 'that site'),
  'page/event': q => found(Object.values(report.events).find(event => event.id === q.id), 'that event'),
};
