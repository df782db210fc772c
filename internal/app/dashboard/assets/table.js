import {html, show} from './dom.js';
import {count} from './format.js';

export const pageSize = 12;

// Table holds the search, order and page of a card's table, and calls changed
// when the user alters one.
export class Table {
  match = '';
  offset = 0;

  constructor(card, order, changed) {
    this.card = card;
    this.order = order;
    const on = (selector, type, handle) => card.querySelector(selector).addEventListener(type, ({target}) => {
      if (!target.matches('button, input')) return;
      handle(target.value);
      changed();
    });
    on('input', 'input', match => Object.assign(this, {match, offset: 0}));
    on('thead', 'click', order => Object.assign(this, {order, offset: 0}));
    on('footer', 'click', step => this.offset = Math.max(this.offset + step * pageSize, 0));
  }

  // fit steps back if the table has shrunk, and reports whether it had to.
  fit(total) {
    const last = Math.max(Math.ceil(total / pageSize) - 1, 0) * pageSize, beyond = this.offset > last;
    if (beyond) this.offset = last;
    return beyond;
  }

  draw(rows, total) {
    const headings = this.card.querySelectorAll('thead button');
    for (const button of headings) button.parentNode.ariaSort = button.value === this.order ? 'other' : null;
    const none = html('tr', {}, html('td', {class: 'quiet', colspan: headings.length}, this.match ? 'Nothing matches.' : 'None yet.'));
    show(this.card.querySelector('tbody'), rows.length ? rows : none);
    const [range, previous, next] = this.card.querySelector('footer').children;
    show(range, total > 0 && `${count(this.offset + 1)}–${count(this.offset + rows.length)} of ${count(total)}`);
    previous.hidden = next.hidden = total <= pageSize;
    previous.disabled = this.offset === 0;
    next.disabled = this.offset + pageSize >= total;
  }
}
