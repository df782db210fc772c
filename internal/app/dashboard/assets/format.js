// Numbers, names and times as the page words them.
import {toClock, zoneLabel} from './zone.js';

export const count = n => n.toLocaleString('en-US');

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? '' : 's'}`;

export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

export const sum = values => values.reduce((a, b) => a + b, 0);

export const sentence = text => `${text[0].toUpperCase()}${text.slice(1)}.`;

// short gives three significant digits, or as many as it takes to show a difference of step.
export function short(x, step = Infinity) {
  const size = Math.abs(x), digits = Math.min(Math.max(3, Math.ceil(Math.log10(size / step) + 1e-9) + 1 || 0), 15);
  if (x !== 0 && (size < 1e-3 || size >= 1e7)) return Number(x.toPrecision(digits)).toExponential().replace(/^-/, '−');
  return (x || 0).toLocaleString('en-US', {maximumSignificantDigits: digits}).replace(/^-/, '−');
}

// abbreviator returns a function that fits a name into some characters. It first drops the
// words that all of a fleet's names begin or end with, as those of files do.
export function abbreviator(names, room) {
  const words = name => name.split(/(?<=[\s_./-])|(?=[\s_./-])/), lists = names.map(words);
  const shared = at => lists[0].findIndex((_, i) => lists.some(list => list.at(at(i)) !== lists[0].at(at(i))));
  const [head, tail] = names.length > 1 && names.some(name => name.length > room) ? [shared(i => i), shared(i => -1 - i)] : [0, 0];
  return name => {
    const list = words(name), own = list.slice(Math.max(head, 0), list.length - Math.max(tail, 0)).join('') || name;
    const letters = [...own], half = Math.floor((room - 1) / 2);
    return letters.length <= room ? own : `${letters.slice(0, half).join('')}…${letters.slice(half + 1 - room).join('')}`;
  };
}

export const stamp = time => new Date(toClock(time)).toISOString().replace('T', ' ').slice(0, -5);

export const clock = time => stamp(time).slice(-8);

export const moment = time => `${stamp(time)} ${zoneLabel(time)}`;

// between names a stretch of time, with the date once if it is one day's, and the offset once unless the clocks changed.
export const between = (from, to) => zoneLabel(from) !== zoneLabel(to) ? `${moment(from)} to ${moment(to)}`
  : `${stamp(from)} to ${stamp(from).slice(0, -8) === stamp(to).slice(0, -8) ? clock(to) : stamp(to)} ${zoneLabel(to)}`;

// rangeOf names a stretch of time, or of rows if they have no times.
export const rangeOf = (timed, from, to) => timed ? between(from, to) : `Rows ${count(from)} to ${count(to)}`;

// known returns a time from the server, unless it is the zero that stands for none.
export const known = time => time?.startsWith('0001-') ? undefined : time;

// momentOr names a row by its own time, or by its number if it has none.
export const momentOr = (time, row) => time ? moment(time) : `row ${count(row)}`;

export function length(milliseconds) {
  const seconds = milliseconds / 1000;
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']].find(([size]) => seconds >= 2 * size) ?? [1, 's'];
  return `${count(Math.floor(seconds / size))} ${unit}`;
}

export const ago = (time, now) => now - new Date(time) < 2000 ? 'just now' : `${length(now - new Date(time))} ago`;
