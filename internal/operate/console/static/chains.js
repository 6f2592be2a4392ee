import { get } from './api.js';
import { card, empty, h, pill, table, tabs } from './dom.js';
import { absolute, capital, customerLink, invoiceLink, link, pager, relative, words } from './format.js';

const tones = { open: 'info', recovered: 'good', active: 'good', on_hold: 'warn', past_due: 'warn', unpaid: 'bad' };

export const statusPill = (status) => pill(tones[status] ?? 'plain', capital(words(status)));

export const chainPills = (c) =>
  h('span.pills', statusPill(c.state), c.attention && pill('bad', c.attention === 'overpaid' ? 'Overpaid' : 'Outcome unknown'));

export const waits = {
  gateway: 'Waits for the gateway’s answer', payment_method: 'Waits for a new payment method', provider: 'The provider retries it itself',
};

function standing(c, now) {
  if (c.state !== 'open') return capital(words(c.reason));
  if (!c.next_attempt_at) return waits[c.waiting_for] ?? 'No attempt is scheduled';
  return [Date.parse(c.next_attempt_at) > Date.parse(now) ? 'Next attempt ' : 'Attempt due ', relative(c.next_attempt_at, now)];
}

const chainTable = (chains, now) => table([
  ['Invoice', invoiceLink, '.lead'],
  ['State', chainPills, '.beside'],
  ['Customer', customerLink],
  ['Amount', (c) => c.amount_text, '.number'],
  ['Failed', (c) => absolute(c.failed_at, now)],
  ['Last decline', (c) => h('span.id.quiet', c.decline_code), '.minor'],
  ['Attempts', (c) => c.attempts, '.number.minor'],
  ['Standing', (c) => standing(c, now)],
], chains);

const filters = [
  ['All', {}], ['Open', { state: 'open' }], ['Due next', { order: 'due' }], ['Recovered', { state: 'recovered' }],
  ['Stopped', { state: 'stopped' }], ['Ignored', { state: 'ignored' }], ['Attention', { attention: 'true' }],
];

export async function chainsPage(_, query) {
  const { q, state, order, attention, cursor } = query;
  const answer = await get('chains', { q, state, order, attention, cursor, limit: 25 });
  const chosen = (f) => f.state === state && f.order === order && f.attention === attention;
  const nothing = q
    ? empty('No chain matches', 'Search for the id of an invoice, subscription, customer or charge, or for its start. Case matters.')
    : empty('There are no such chains');
  return {
    title: 'Chains', answer,
    nodes: [
      h('.page-head', h('h1', q ? ['Chains for ', h('span.id', q)] : 'Chains'),
        tabs('Filter', filters.map(([name, f]) => [name, link('chains', { q, ...f }), chosen(f)]))),
      answer.too_broad && h('p.banner.info', 'Too many ids start like that for all to be listed. Type more of it.'),
      h('section.card.flush', answer.chains.length ? chainTable(answer.chains, answer.now) : nothing),
      pager('chains', query, answer.next_cursor),
    ],
  };
}

export async function subscriptionPage(id, { customer_id }) {
  const s = await get(`subscriptions/${encodeURIComponent(id)}`, { customer_id });
  return {
    title: id, answer: s,
    nodes: [
      h('.page-head', h('', h('p.eyebrow', 'Subscription of ', customerLink(s)), h('h1', h('span.id', id), s.status && statusPill(s.status)))),
      h('section.card.flush', chainTable(s.chains, s.now)),
      s.statuses.length > 0 && card('Statuses', null, table([
        ['Since', (e) => absolute(e.occurred_at, s.now), '.lead'],
        ['Status', (e) => statusPill(e.status), '.beside'],
        ['Reason', (e) => capital(words(e.reason))],
        ['Invoice', invoiceLink],
        ['Next billing', (e) => e.next_billing_at && absolute(e.next_billing_at, s.now)],
      ], s.statuses)),
    ],
  };
}
