// The zone in which the page shows times: the browser's own, unless the reader chooses another.
import {html, show} from './dom.js';

const own = Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC', storageKey = 'eigenfleet-zone';

const zones = [...new Set([own, 'UTC', ...Intl.supportedValuesOf('timeZone')])];

// withStorage does without where the browser forbids it, so that a choice lasts until the page is left.
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

// A menu in a form follows the page's zone, and does not change it.
const menus = document.querySelectorAll('select.zone');

let zone, offsets;

function useZone(chosen) {
  zone = zones.includes(chosen) ? chosen : own;
  offsets = new Intl.DateTimeFormat('en-US', {timeZone: zone, timeZoneName: 'longOffset'});
  for (const menu of menus) menu.value = zone;
}

// offset gives the milliseconds by which the zone's clocks are ahead of UTC at some time.
export function offset(time) {
  const [, sign, hours = 0, minutes = 0] = offsets.format(new Date(time)).match(/GMT(?:([+−-])(\d+):(\d+))?/);
  return (sign === '+' ? 1 : -1) * (60 * hours + Number(minutes)) * 60e3;
}

// zoneLabel names that offset as commands and notifications do, such as "UTC+1" or "UTC-3:30".
export function zoneLabel(time) {
  const ahead = offset(time) / 60e3, hours = Math.floor(Math.abs(ahead) / 60), minutes = Math.abs(ahead) % 60;
  return ahead ? `UTC${ahead > 0 ? '+' : '-'}${hours}${minutes ? `:${String(minutes).padStart(2, '0')}` : ''}` : 'UTC';
}

// toClock returns the time at which clocks in UTC show what the zone's do at the one given.
export const toClock = time => new Date(time).getTime() + offset(time);

// fromClock is its inverse. A reading that the clocks show twice gives the first, and one that they skip a later time.
export function fromClock(reading) {
  const [before, after] = [-864e5, 864e5].map(day => reading - offset(reading + day));
  return [before, after].find(time => toClock(time) === reading) ?? before;
}

for (const menu of menus) {
  show(menu, zones.map(value => html('option', {value}, value.replaceAll('_', ' '))));
  if (menu.closest('.form')) continue;
  menu.addEventListener('change', () => {
    useZone(menu.value);
    withStorage(storage => zone === own ? storage.removeItem(storageKey) : storage.setItem(storageKey, zone));
    dispatchEvent(new Event('resize')); // on which the page draws everything again
  });
}
useZone(withStorage(storage => storage.getItem(storageKey)));
