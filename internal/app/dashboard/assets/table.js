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
      if (!target.matches('button, input') || target.ariaDisabled === 'true') return;
      handle(target.value);
      changed();
    });
    on('input', 'input', match => Object.assign(this, {match, offset: 0}));
    on('thead', 'click', order => Object.assign(this, {order, offset: 0}));
    on('footer', 'click', step => this.offset = Math.max(this.offset + step * pageSize, 0));
  }

  reset() {
    this.match = this.card.querySelector('input').value = '';
    this.offset = 0;
  }

  // load returns the page that list has at the table's offset, or else its last page.
  async load(list) {
    const page = () => list({match: this.match, offset: this.offset, limit: pageSize}), first = await page();
    return this.fit(first.total) ? page() : first;
  }

  // fit steps back if the table has shrunk, and reports whether it had to.
  fit(total) {
    const last = Math.max(Math.ceil(total / pageSize) - 1, 0) * pageSize, beyond = this.offset > last;
    if (beyond) this.offset = last;
    return beyond;
  }

  draw(rows, total) {
    const headings = this.card.querySelectorAll('thead button'), columns = this.card.querySelectorAll('thead th').length;
    for (const button of headings) button.parentNode.ariaSort = button.value === this.order ? 'other' : null;
    const none = html('tr', {}, html('td', {class: 'quiet', colspan: columns}, this.match ? 'Nothing matches.' : 'None.'));
    show(this.card.querySelector('tbody'), rows.length ? rows : none);
    const [range, previous, next] = this.card.querySelector('footer').children;
    show(range, total > 0 && `${count(this.offset + 1)}–${count(this.offset + rows.length)} of ${count(total)}`);
    previous.hidden = next.hidden = total <= pageSize;
    // A button that is disabled outright would drop the focus.
    previous.ariaDisabled = this.offset === 0;
    next.ariaDisabled = this.offset + pageSize >= total;
  }
}
