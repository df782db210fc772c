import {byId, html, name, show} from './dom.js';
import {Table, pageSize} from './table.js';

let model;
// The order is a component's index, or '' for the model's own.
const table = new Table(byId('loadings-card'), '', () => drawLoadings(model));

export function drawLoadings(current) {
  model = current;
  const heading = table.card.querySelector('thead tr');
  if (heading.children.length !== model.loadings.length + 1) {
    show(heading, sorter('', 'Sensor', 'In column order'), model.loadings.map((_, c) => sorter(c, `PC${c + 1}`, 'Largest first')));
  }
  const match = table.match.toLowerCase(), by = model.loadings[table.order];
  const columns = [...model.columns.keys()].filter(j => model.columns[j].toLowerCase().includes(match));
  if (by) columns.sort((i, j) => Math.abs(by[j]) - Math.abs(by[i]));
  const largest = model.loadings.flat().reduce((most, x) => Math.max(most, Math.abs(x)), 0);
  table.fit(columns.length);
  table.draw(columns.slice(table.offset, table.offset + pageSize).map(j =>
    html('tr', {}, html('th', {scope: 'row'}, name(model.columns[j])), model.loadings.map(component => cell(component[j], largest)))),
  columns.length);
}

const sorter = (value, text, title) => html('th', {scope: 'col'}, html('button', {value, title}, text));

function cell(loading, largest) {
  const size = Math.abs(loading).toFixed(2), strength = (0.7 * Math.abs(loading) / largest).toFixed(2);
  return html('td', {style: {background: `rgb(var(--${loading < 0 ? 'negative' : 'positive'}) / ${strength})`}},
    loading < 0 && size > 0 ? `−${size}` : size);
}
