// Every element is made here, and strings only ever become text nodes, so no
// name can be read as markup.

export const byId = id => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === 'style') Object.assign(node.style, value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

// show replaces only the children that differ, so that an update spares the
// focus, the selection and screen readers.
export function show(parent, ...children) {
  const wanted = html('div', {}, ...children).childNodes;
  const count = wanted.length;
  [...wanted].forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (parent.childNodes.length > count) parent.lastChild.remove();
}

// name keeps a right-to-left name from reordering the text around it.
export const name = text => html('bdi', {title: text}, text);

export const pill = (tone, text) => html('span', {class: `pill ${tone}`}, text);

export const bar = (share, tone) =>
  html('span', {class: `bar ${tone}`, 'aria-hidden': true}, html('span', {style: {width: `${(100 * share).toFixed(1)}%`}}));
