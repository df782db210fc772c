// Every element is made here, and strings only ever become text nodes, so no
// name can be read as markup.

export const byId = id => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === 'style') Object.assign(node.style, value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

// What a link or a control is for. One never turns into another under the user's finger.
const identity = node => node.getAttribute?.('data-key') ?? node.getAttribute?.('href');

// show changes only what differs, so that an update spares the selection, an open menu and
// screen readers. The focus follows a control that moves, and stays nearby if it goes.
export function show(parent, ...children) {
  const focused = document.activeElement;
  patch(parent, html('div', {}, ...children));
  if (!focused || focused.isConnected) return;
  const key = identity(focused), same = [...parent.querySelectorAll(focused.localName)].find(node => key && identity(node) === key);
  (same ?? parent.closest('[tabindex]'))?.focus({preventScroll: true});
}

function patch(parent, model) {
  const wanted = [...model.childNodes], present = [...parent.childNodes];
  wanted.forEach((node, i) => {
    const old = present[i];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.nodeName !== node.nodeName || !node.attributes || identity(old) !== identity(node)) old.replaceWith(node);
    else {
      copyAttributes(old, node);
      patch(old, node);
    }
  });
  for (const extra of present.slice(wanted.length)) extra.remove();
}

function copyAttributes(to, from) {
  for (const name of to.getAttributeNames()) if (!from.hasAttribute(name)) to.removeAttribute(name);
  for (const {name, value} of from.attributes) {
    if (name === 'style') to.style.cssText = value; // the policy refuses it as an attribute
    else if (to.getAttribute(name) !== value) to.setAttribute(name, value);
  }
}

// name keeps a right-to-left name from reordering the text around it.
export const name = text => html('bdi', {title: text}, text);

// phrase does the same for English that has names in it.
export const phrase = text => html('bdi', {dir: 'ltr'}, text);

// advice sets the commands and flags in a text apart.
export const advice = text => text.split(/('eigenfleet [^']*'|--[a-z][a-z-]*(?:=[^\s,;]+| use\b| hold\b)?)/)
  .map((part, i) => i % 2 ? html('code', {}, part.replaceAll("'", '')) : part);

export const joined = (nodes, separator) => nodes.flatMap(node => [separator, node]).slice(1);

export const pill = (tone, text) => html('span', {class: `pill ${tone}`}, text);

export const nothing = (...text) => html('p', {class: 'nothing'}, html('span', {}, ...text));

export const bar = (share, tone) =>
  html('span', {class: `bar ${tone}`, 'aria-hidden': true}, html('span', {style: {width: `${(100 * share).toFixed(1)}%`}}));
