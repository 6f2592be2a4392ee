import { get } from './api.js';
import { card, empty, h, pill, table, tabs } from './dom.js';
import { absolute, capital, customerLink, invoiceLink, link, pager, relative, words } from './format.js';
import { setName, shadowPills, shadowTable, wouldHave } from './shadow.js';

const tones = { open: 'info', recovered: 'good', active: 'good', on_hold: 'warn', past_due: 'warn', unpaid: 'bad' };

export const statusPill = (status) => pill(tones[status] ?? 'plain', capital(words(status)));

const calls = { overpaid: 'Overpaid', outcome_unknown: 'Outcome unknown' };

export const chainPills = (c) => h('span.pills', c.shadow ? shadowPills(c.shadow) : [statusPill(c.state),
  c.state === 'stopped' && c.unpaid && pill('warn', 'Unpaid'), c.voided && c.reason !== 'voided' && pill('plain', 'Voided'),
  c.reversed && c.reversed !== c.reason && pill('warn', capital(c.reversed)), c.holds && pill('warn', 'Held'),
  c.attention && pill('bad', calls[c.attention] ?? 'To check')]);

export const heldFor = (c) => `Held: ${c.holds.map((hold) => words(hold.reason)).join(', ')}`;

export const waits = {
  gateway: 'Waits for the gateway’s answer', payment_method: 'Waits for a new payment method', provider: 'The provider retries it itself',
};

function standing(c, now) {
  if (c.shadow) return wouldHave(c.shadow);
  if (c.holds) return heldFor(c);
  if (c.state !== 'open' && !c.waiting_for) return capital(words(c.reason));
  if (!c.next_attempt_at) return waits[c.waiting_for] ?? 'No attempt is scheduled';
  return [Date.parse(c.next_attempt_at) > Date.parse(now) ? 'Next attempt ' : 'Attempt due ', relative(c.next_attempt_at, now)];
}

const chainTable = (chains, now) => (chains.every((c) => c.shadow) ? shadowTable(chains, now) : ownTable(chains, now));

const ownTable = (chains, now) => table([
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

const shadowFilters = [
  ['All', {}], ['Open', { shadow: 'open' }], ['Paid', { shadow: 'paid' }], ['Cancelled', { shadow: 'cancelled' }],
  ['recoup would try more', { shadow: 'would_try_more' }], ['Paid after giving up', { shadow: 'paid_after_giving_up' }],
];

export async function chainsPage(_, query) {
  const { q, state, order, attention, shadow, cursor } = query;
  const [answer, o] = await Promise.all([get('chains', { q, state, order, attention, shadow, cursor, limit: 25 }), get('overview', { days: 1 })]);
  const chosen = (f) => f.state === state && f.order === order && f.attention === attention && f.shadow === shadow;
  const offered = !o.shadow ? filters : o.currencies.length ? [...filters, ['Shadow', { shadow: 'all' }]]
    : shadowFilters.filter(([, f]) => !f.shadow || o.shadow.total.invoices[f.shadow]);
  const nothing = q
    ? empty('No chain matches', 'Search for the id of an invoice, subscription, customer or charge, or for its start. Case matters.')
    : empty('There are no such chains');
  return {
    title: 'Chains', answer,
    nodes: [
      h('.page-head', h('', shadow && h('p.eyebrow', 'Shadow invoices'), h('h1', q ? ['Chains for ', h('span.id', q)] : shadow ? setName(shadow) : 'Chains')),
        tabs('Filter', offered.map(([name, f]) => [name, link('chains', { q, ...f }), chosen(f)]))),
      answer.too_broad && h('p.banner.info', 'Too many ids start like that for all to be listed. Type more of it.'),
      h('section.card.flush', answer.chains.length ? chainTable(answer.chains, answer.now) : nothing),
      pager('chains', query, answer.next_cursor),
    ],
  };
}

export async function subscriptionPage(id, { customer_id }) {
  const s = await get(`subscriptions/${encodeURIComponent(id)}`, { customer_id });
  const unpaid = s.chains.filter((c) => c.unpaid && !c.shadow);
  return {
    title: id, answer: s,
    nodes: [
      h('.page-head', h('', h('p.eyebrow', 'Subscription of ', customerLink(s)), h('h1', h('span.id', id), s.status && statusPill(s.status)))),
      s.status === 'active' && unpaid.length > 0 && h('p.banner.warn', h('strong', 'It is active, but not everything is paid. '),
        'Still owed: ', unpaid.map((c, i) => [i > 0 && ', ', `${c.amount_text} on `, invoiceLink(c)]), '.'),
      s.chains.length > 0 && h('section.card.flush', chainTable(s.chains, s.now)),
      s.statuses.length > 0 && card('Statuses', null, table([
        ['Since', (e) => absolute(e.occurred_at, s.now), '.lead'],
        ['Status', (e) => statusPill(e.status), '.beside'],
        ['Reason', (e) => capital(words(e.reason))],
        ['Invoice', (e) => (s.chains.some((c) => c.invoice_id === e.invoice_id) ? invoiceLink(e) : h('span.id', e.invoice_id))],
        ['Next billing', (e) => e.next_billing_at && absolute(e.next_billing_at, s.now)],
      ], s.statuses)),
    ],
  };
}
