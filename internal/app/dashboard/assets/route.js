// A page's address is in the fragment, so that it also works in a file and behind a proxy.
import {html, name} from './dom.js';

export const address = parameters => `#${new URLSearchParams(parameters)}`;

export const siteLink = site => html('a', {href: address({site})}, name(site));

// route returns the kind of page that the address asks for, what it is of, and any one alarm.
export function route() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  const page = ['incident', 'event', 'site'].find(kind => parameters.get(kind)) ?? 'overview';
  return {page, id: parameters.get(page), alarm: parameters.get('alarm')};
}
