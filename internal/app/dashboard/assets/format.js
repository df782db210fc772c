// Times are shown in UTC, as in alerts and notifications.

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

export const stamp = time => new Date(time).toISOString().replace('T', ' ').slice(0, -5);

export const clock = time => stamp(time).slice(-8);

export const moment = time => `${stamp(time)} UTC`;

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
