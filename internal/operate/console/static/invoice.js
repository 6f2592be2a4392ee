// One invoice: why it was charged, when it is tried next, and what an operator can do about it.

import { get, optional } from './api.js';
import { chainPills, heldFor, statusPill, waits } from './chains.js';
import { button, card, facts, h } from './dom.js';
import { absolute, amountText, capital, customerLink, distance, link, moment, plural, prose, subscriptionLink, words } from './format.js';
import { release, retry, stop } from './orders.js';
import { shadowHeading, shadowSummary } from './shadow.js';
import { outcomePill } from './webhooks.js';

export async function invoicePage(id, { customer_id }, charging) {
  const [answer, sent, { paused }] = await Promise.all([
    get(`invoices/${encodeURIComponent(id)}`, { customer_id }), optional('deliveries', { invoice_id: id, customer_id, limit: 6 }), charging,
  ]);
  const { chain: c, timeline, subscription, orders, now } = answer;
  const last = timeline.at(-1) ?? {};
  const [headline, detail] = c.shadow ? shadowSummary(c, now) : summary(answer, paused);
  const offer = (name, kind, label, act) => orders.includes(name) && button(kind, label, () => act(c));
  return {
    title: id, answer,
    nodes: [
      h('.page-head', h('', h('p.eyebrow', `Invoice for ${c.amount_text}`), h('h1', h('span.id', id), chainPills(c))),
        orders.length > 0 && h('.actions', offer('stop', '.caution', c.state === 'open' ? 'Stop chain' : 'Stop collecting', stop),
          offer('retry', '.primary', 'Retry now', retry), offer('release', '.primary', 'Release', release))),
      h(`section.card.summary.${c.attention ? 'attention' : c.holds ? 'held' : c.state}`, h('strong', headline), h('p', detail),
        [...c.holds ?? [], ...c.checks ?? []].map((concern) => h('p.concern', h('code', concern.reason), ' ', prose(concern.explanation, now)))),
      h('.grid.wide-left.top',
        card('Timeline', 'oldest first, in UTC', h('ol.timeline', timeline.map((e) => entry(e, c, now)),
          c.next_attempt_at && h('li.ahead', h('.entry-head', h('strong', 'Next attempt'), absolute(c.next_attempt_at, now))))),
        h('.stack',
          card('Details', null, facts([
            ['First amount', c.first_amount !== c.amount && c.first_amount_text],
            ['Paid in part', c.part_paid_text],
            ['Customer', customerLink(c)],
            ['Subscription', subscriptionLink(c)],
            ['Status', subscription && statusPill(subscription.status)],
            ['Next billing', subscription?.next_billing_at && absolute(subscription.next_billing_at, now)],
            ['Payment', capital(words(last.payment_type))],
            ['Method', capital([last.network, last.funding, last.method_type, last.country && `(${last.country})`].filter(Boolean).join(' '))],
            ['Policy', c.policy],
            ['Segment', last.segment],
            ['Attempts', !c.shadow && c.attempts],
            ['Tries seen', c.shadow?.tries],
          ])),
          sent.deliveries?.length > 0 && card('Webhooks', h('a', { href: link('webhooks', { invoice_id: id, customer_id: c.customer_id }) }, 'See all'),
            h('ul.rows', sent.deliveries.map((d) => h('li', h('span', h('span.id', d.type), h('small', `to ${d.endpoint}`)), h('span.push', outcomePill(d)))))))),
    ],
  };
}

const recoveries = {
  retry: 'by a scheduled retry', manual: 'by an operator’s retry', method_updated: 'on a new payment method',
};

function summary({ chain: c, collect_until, subscription, now }, paused) {
  const failed = `The payment failed on ${moment(c.failed_at, now)} UTC, and recoup has made ${c.attempts ? plural(c.attempts, 'attempt') : 'no attempt'}.`;
  const closed = c.closed_at && `${moment(c.closed_at, now)} UTC`;
  if (c.attention === 'overpaid') return ['Money was captured that may not be owed', 'Check the gateway, and refund it if so. The timeline says why.'];
  if (c.attention === 'outcome_unknown') return ['An attempt has no known outcome', 'Nothing else is charged for this invoice until the gateway, or an event that names the attempt, says how it ended.'];
  if (c.holds) return [heldFor(c), `${failed} Nothing is charged or asked for while it is held.`];
  if (c.attention) return ['An operator must check this payment', failed];
  if (c.state === 'ignored') return [`Not retried: ${words(c.reason)}`, 'The failure opened no chain, and recoup has charged nothing.'];
  if (c.state === 'stopped' && !c.waiting_for) {
    const unless = subscription?.status === 'cancelled' ? ', but only if it also bills a subscription that is not cancelled' : '';
    const ahead = collect_until ? `Until ${moment(collect_until, now)} UTC, a retry or a new payment method may still collect it${unless}.` : 'Nothing further is charged.';
    return [`Stopped on ${closed}: ${words(c.reason)}`, `${failed} ${ahead}`];
  }
  if (c.state === 'recovered') return [recoveries[c.reason] ? `Charged ${c.amount_text} on ${closed}, ${recoveries[c.reason]}` : `Paid elsewhere on ${closed}`, failed];
  if (!c.next_attempt_at) return [waits[c.waiting_for] ?? 'No attempt is scheduled', failed];
  const verb = Date.parse(c.next_attempt_at) > Date.parse(now) ? 'Next attempt' : 'An attempt fell due';
  return [`${verb} ${distance(c.next_attempt_at, now)}, on ${moment(c.next_attempt_at, now)} UTC`, failed + (paused ? ' None is made while charging is paused.' : '')];
}

function heading(e, c) {
  const attempt = e.attempt ? `Attempt ${e.attempt}` : 'Attempt';
  switch (e.type.replace('recovery.', '')) {
    case 'started': return ['warn', 'Payment failed'];
    case 'attempt_failed': return ['warn', `${attempt} declined`];
    case 'attempt_pending': return ['info', `${attempt} pending`];
    case 'attempt_skipped': return ['plain', `${attempt} skipped`];
    case 'action_required':
      if (e.action !== 'check_gateway') return ['info', 'The customer must act'];
      return ['bad', e.reason === 'outcome_unknown' ? `${attempt} has no outcome` : `To check: ${words(e.reason)}`];
    case 'amount_changed':
      if (e.reason === 'voided') return ['plain', 'Invoice voided'];
      return e.reason === 'part_payment' ? ['good', `Paid in part, leaving ${amountText(e.amount, c)}`] : ['info', `Amount changed to ${amountText(e.amount, c)}`];
    case 'reversed': return ['bad', `${e.trigger === 'part_payment' ? 'Part payment' : 'Payment'} ${e.reason}`];
    case 'held': return ['warn', `Held: ${words(e.reason)}`];
    case 'released': return ['info', `Hold lifted: ${words(e.reason)}`];
    case 'recovered': return ['good', e.attempt ? `${attempt} succeeded` : 'Paid elsewhere'];
    case 'stopped': return ['plain', 'Chain stopped'];
    case 'overpaid': return ['bad', 'Overpaid'];
    case 'ignored': return ['plain', 'Failure ignored'];
    default: return ['plain', e.type];
  }
}

function entry(e, c, now) {
  const [tone, title] = (c.shadow && shadowHeading(e)) ?? heading(e, c);
  const d = e.decline ?? {};
  const at = e.type === 'recovery.started' ? e.failed_at : (c.shadow && e.attempt_at) ?? e.occurred_at;
  const tags = [
    e.trigger && words(e.trigger), d.code, d.network_code && `network code ${d.network_code}`, d.advice_code && `advice ${d.advice_code}`,
    e.charge_id ?? e.attempt_id,
  ].filter(Boolean);
  return h(`li.${tone}`, h('.entry-head', h('strong', title), absolute(at, now)), h('p', prose(e.explanation, now)),
    tags.length > 0 && h('.tags', tags.map((tag) => h('code', tag))));
}
