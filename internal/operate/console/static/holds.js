// The debts that recoup will not collect until a doubt is settled or a pause ends.

import { get } from './api.js';
import { button, card, empty, h, pill, table, tabs } from './dom.js';
import { capital, count, customerLink, invoiceLink, link, pager, prose, relative, words } from './format.js';
import { release } from './orders.js';

const holdTable = ({ holds, now }) => table([
  ['Invoice', (hold) => invoiceLink(hold.chain), '.lead'],
  ['Reason', (hold) => pill(hold.reason === 'paused' ? 'plain' : 'warn', capital(words(hold.reason))), '.beside'],
  ['Customer', (hold) => customerLink(hold.chain)],
  ['Amount', (hold) => hold.chain.amount_text, '.number'],
  ['Held', (hold) => relative(hold.since, now)],
  ['Why', (hold) => prose(hold.explanation, now), '.long.why'],
  ['', (hold) => button('.small', 'Release', () => release(hold.chain, [hold])), '.number'],
], holds);

export function holdsCard(answer, totals) {
  const all = totals.reduce((n, held) => n + (held.reason === 'paused' ? 0 : held.count), 0);
  return card('Held until an operator has looked', h('a', { href: link('holds', { attention: true }) }, `See all ${count(all)}`), holdTable(answer));
}

export async function holdsPage(_, query) {
  const { reason, attention, cursor } = query;
  const answer = await get('holds', { reason, attention, cursor, limit: 25 });
  const filters = [['All', {}], ['For an operator', { attention: 'true' }], ['Paused', { reason: 'paused' }]];
  return {
    title: 'Holds', answer,
    nodes: [
      h('.page-head', h('h1', 'Holds'), tabs('Filter', filters.map(([name, f]) => [name, link('holds', f), f.reason === reason && f.attention === attention]))),
      h('section.card.flush', answer.holds.length ? holdTable(answer) : empty(reason || attention ? 'There are no such holds' : 'Nothing is held')),
      pager('holds', query, answer.next_cursor),
    ],
  };
}
