// The server writes its sentences in UTC. These functions put their times and days into the page's zone.
import {between, moment, stamp} from './format.js';
import {offset, toClock, zoneLabel} from './zone.js';

// The same pattern as in internal/display, which says what it finds.
const storedTime = /(, | from | at )(?:(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) to )?(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?: UTC|Z)([:;,]| is over)/g;

// inZone rewords a warning or a note.
export const inZone = text => text.replace(storedTime, (found, before, from, day, clock, after) => {
  const last = Date.parse(`${day}T${clock}Z`), first = from ? Date.parse(`${from.replace(' ', 'T')}Z`) : last;
  return Number.isNaN(first + last) ? found : before + (from ? between(first, last) : moment(last)) + after;
});

// inFormOf writes a time with the parts that some wording has, such as "3 June" or "14:20 UTC on 3 June".
function inFormOf(wording, time) {
  if (!time) return wording;
  const date = parts => new Date(toClock(time)).toLocaleDateString('en-GB', {timeZone: 'UTC', ...parts});
  return wording.replace(/\d\d:\d\d UTC/, `${stamp(time).slice(-8, -3)} ${zoneLabel(time)}`)
    .replace(/\d\d? [A-Z][a-z]+$/, date({day: 'numeric', month: 'long'}))
    .replace(/\d\d? [A-Z][a-z]+ \d{4}$/, date({day: 'numeric', month: 'long', year: 'numeric'}));
}

// conditionText gives a site's sentence. That says since when its leading sensor has moved, and then its first worsening one.
export function conditionText({text, columns, to}) {
  const told = new Set([columns[0], columns.find(column => column.trend === 'worsening')]);
  const starts = [...told].filter(column => column?.rate).map(column => column.rate.since);
  return text.replace(/(?<=\(±[^)]*\) since )[^;]*/g, wording => inFormOf(wording, starts.shift()))
    .replace(/(?<=; its rows end on )[^;]*$/, wording => inFormOf(wording, to));
}

// precedentTexts gives the sentences on the earlier alarms that one is like, each of which begins "like SITE on DAY:".
export const precedentTexts = ({like = [], precedents}) => like.map(({site, time}, i) => {
  const start = `like ${site} on `;
  return start + precedents[i].slice(start.length).replace(/^[^:]*/, wording => inFormOf(wording, time));
});

const weekdays = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'], aMonday = Date.UTC(2024, 0, 1);

// scheduleText rewords a known state's hours, such as "daily, 22:00 to 06:00 UTC", by the zone's offset at some time.
export const scheduleText = (when, time) => when.replace(/(?<=(?:^|; )(?:hourly|daily|weekly), )([^;]*) UTC(?=;|$)/g, (_, spans) => {
  const shifted = spans.replace(/(?:([A-Z][a-z]{2}) )?(\d\d)?:(\d\d)/g, (_, weekday, hours, minutes) => {
    const at = new Date(aMonday + ((Math.max(weekdays.indexOf(weekday), 0) * 24 + Number(hours ?? 0)) * 60 + Number(minutes)) * 60e3 + offset(time));
    return `${weekday ? `${weekdays.at(at.getUTCDay() - 1)} ` : ''}${at.toISOString().slice(hours ? 11 : 13, 16)}`;
  });
  return `${shifted} ${zoneLabel(time)}`;
});
