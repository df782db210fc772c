export const count = n => n.toLocaleString('en-US');

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? '' : 's'}`;

export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

export const sum = values => values.reduce((a, b) => a + b, 0);

// short gives three significant digits.
export function short(x) {
  if (x !== 0 && (x < 1e-3 || x >= 1e6)) return x.toExponential(1);
  return x.toLocaleString('en-US', {maximumSignificantDigits: 3});
}

export const clock = time => new Date(time).toLocaleTimeString('en-GB');

// moment adds the date to a time that is not today's.
export function moment(time) {
  const date = new Date(time);
  if (date.toDateString() === new Date().toDateString()) return clock(date);
  return `${date.toLocaleDateString('en-GB', {day: 'numeric', month: 'short'})} ${clock(date)}`;
}

export function ago(time, now) {
  const seconds = (now - new Date(time)) / 1000;
  const unit = [[86400, 'd'], [3600, 'h'], [60, 'min'], [1, 's']].find(([length]) => seconds >= 2 * length);
  return unit ? `${Math.floor(seconds / unit[0])} ${unit[1]} ago` : 'just now';
}
