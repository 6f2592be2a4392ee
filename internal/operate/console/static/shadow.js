// The invoices that recoup only watches: what the present system achieved, beside what recoup would have tried.

import { card, empty, h, meter, pill, table } from './dom.js';
import { absolute, capital, count, customerLink, invoiceLink, link, moment, plural, words } from './format.js';

const outcomes = {
  paid: ['good', 'Paid'], cancelled: ['plain', 'Cancelled or voided'], taken_back: ['warn', 'Disputed or refunded'],
  lapsed: ['plain', 'Unpaid after 60 days'], open: ['info', 'Still open'], unknown: ['warn', 'Outcome not known'],
};
const plans = {
  would_try: 'Tried at least once', settled_first: 'Nothing: paid or cancelled first', not_yet: 'Nothing yet',
  hard_decline: 'Not retried: a hard decline', not_eligible: 'Not retried: outside the policy', out_of_time: 'Not retried: no time in its window',
};
const differences = {
  tried_after_hard_decline: 'Tried again after a hard decline', would_try_more: 'Unpaid, and recoup would have tried more often',
  never_retried: 'Unpaid with no try on record, and recoup would have tried', paid_after_giving_up: 'Paid after recoup would have given up',
};
const others = { all: 'All', ignored: 'Failure ignored', retried: 'Retried by the present system' };

export const setName = (set) => outcomes[set]?.[1] ?? (plans[set] && `What recoup would have done: ${plans[set].toLowerCase()}`) ?? differences[set] ?? others[set];

export const shadowPills = ({ outcome }) => [pill('plain', 'Shadow'), pill(outcomes[outcome]?.[0] ?? 'plain', setName(outcome))];

function hours(n) {
  if (n === undefined) return '–';
  if (n < 1) return `${Math.round(n * 60)} min`;
  return n < 48 ? plural(n, 'hour') : `${Number((n / 24).toFixed(1))} days`;
}

const share = (part, whole) => (whole ? `${Math.round((100 * part) / whole)}%` : '–');

// shadowCurrencies has the commonest first.
export function shadowCurrencies(comparison) {
  const money = comparison?.total.invoices.all.money ?? {};
  return Object.keys(money).sort((a, b) => money[b].count - money[a].count);
}

export function comparison({ caveat, tries_recorded, total, categories }, chosen) {
  const { all, paid, retried, would_try, ignored } = total.invoices;
  const currency = all.money[chosen] ? chosen : shadowCurrencies({ total })[0];
  const tile = (name, value, note, shadow) => h(shadow ? 'a.card.tile' : '.card.tile', { href: shadow && link('chains', { shadow }) }, h('span', name), h('strong', value), h('span', note));
  const several = Object.keys(all.money).length > 1 && `all invoices, and those in ${currency}`;
  const amount = (m) => (m ? `${several ? `${count(m.count)} for ` : ''}${m.amount_text}` : '–');
  const sets = (rows, keepEmpty) => h('ul.bars.sets', rows.filter(([set]) => keepEmpty ? total.invoices[set] : total.invoices[set].count).map(([set, tone, name]) => {
    const sum = total.invoices[set];
    return h('li', h('a', { href: link('chains', { shadow: set }) }, name), meter(tone, sum.count / all.count),
      h('span.number', count(sum.count)), h('span.number.quiet', amount(sum.money[currency])));
  }));
  const named = (names, tone) => Object.entries(names).map(([set, name]) => [set, tone, name]);
  const left = ignored.count > 0 && h('p.footnote', h('a', { href: link('chains', { shadow: 'ignored' }) }, `Not counted: ${plural(ignored.count, 'invoice')} whose failure was too old, outside the policy, or after a payment or a cancellation.`));
  if (!all.count) return h('section.card', empty('No failure has opened a chain yet'), left);
  return [
    h('p.quiet', caveat),
    h('.grid.tiles',
      tile('Paid under the present system', share(paid.count, all.count), `${count(paid.count)} of ${plural(all.count, 'invoice')}`, 'paid'),
      tile('Time to payment', hours(total.median_hours_to_payment), 'the median, under the present system'),
      tries_recorded ? tile('Its declined tries', count(total.tries), `on ${plural(retried.count, 'invoice')}, after the first failure`, 'retried')
        : tile('Its declined tries', 'Not known', 'the topics record none'),
      tile('recoup’s would-be attempts', count(total.would_be_attempts),
        `on ${plural(would_try.count, 'invoice')}${would_try.count ? `; the first after ${hours(total.median_hours_to_first_attempt)} (median)` : ''}`, 'would_try')),
    h('.grid.halves',
      card('What the present system achieved', several, sets(Object.entries(outcomes).map(([set, row]) => [set, ...row])), left),
      card('What recoup would have done', several, sets(named(plans, 'failed')),
        h('p.footnote', 'Each would-be attempt supposes that those before it were declined.', total.invoices.unknown.count > 0 && ' Invoices whose outcome is not known are left out.'))),
    card('Where they differ', several, sets(named(differences, 'failed'), true),
      h('p.footnote', 'These are the invoices’ amounts, and not money that recoup would have gained or lost. A customer can still pay after recoup has given up. ', tries_recorded
        ? `Declined tries that followed a hard decline: ${count(total.tries_after_hard_decline)}. Some may be the customer’s own, on another card.`
        : 'No invoice failed twice in these records. The present system may retry without recording it, so its tries are not compared.')),
    card('By the first decline’s category', null, h('.categories', table([
      ['Category', (g) => capital(g.category ?? 'none'), '.lead'],
      ['Invoices', (g) => count(g.invoices.all.count), '.number'],
      ['Paid', (g) => `${count(g.invoices.paid.count)} (${share(g.invoices.paid.count, g.invoices.all.count)})`, '.number'],
      ['Time to payment', (g) => hours(g.median_hours_to_payment), '.number'],
      ['Declined tries', (g) => (tries_recorded ? count(g.tries) : h('span.quiet', 'not recorded')), '.number'],
      ['Would-be attempts', (g) => count(g.would_be_attempts), '.number'],
      ['Time to the first', (g) => hours(g.median_hours_to_first_attempt), '.number.minor'],
      ['Paid after giving up', (g) => count(g.invoices.paid_after_giving_up.count), '.number.minor'],
    ], categories))),
  ];
}

const endings = { hard_decline: 'a hard decline', exhausted: 'no attempts left', not_eligible: 'outside the policy' };

export function wouldHave({ outcome, would_be_attempts: attempts, gave_up }) {
  if (outcome === 'unknown' || outcome === 'ignored') return 'Not compared';
  if (attempts) return `${plural(attempts, 'would-be attempt')}${gave_up ? ', then none' : ''}`;
  return `No would-be attempt${gave_up ? `: ${endings[gave_up]}` : outcome === 'open' ? ' yet' : ''}`;
}

export const shadowTable = (chains, now) => table([
  ['Invoice', invoiceLink, '.lead'],
  ['Outcome', (c) => h('span.pills', shadowPills(c.shadow)), '.beside'],
  ['Customer', customerLink],
  ['Amount', (c) => c.amount_text, '.number'],
  ['Failed', (c) => absolute(c.failed_at, now)],
  ['Last decline', (c) => h('span.id.quiet', c.decline_code), '.minor'],
  ['Tries seen', (c) => c.shadow.tries, '.number.minor'],
  ['recoup', (c) => wouldHave(c.shadow)],
], chains);

export function shadowSummary({ shadow: s, reason }, now) {
  const at = (time) => `${moment(time, now)} UTC`;
  const only = 'recoup only watches this invoice.';
  if (s.outcome === 'ignored') return [`Not compared: ${words(reason)}`, `${only} Its failure opened no chain.`];
  if (s.outcome === 'unknown') return ['Its outcome is not known', `${only} Retention may have deleted the record of its payment or cancellation.`];
  const tried = s.would_be_attempts ? plural(s.would_be_attempts, 'attempt') : 'no attempt';
  return [`${setName(s.outcome)} under the present system${s.closed_at ? `, on ${at(s.closed_at)}` : ''}`, [
    `${only} It would have made ${tried}${s.gave_up ? `, and given up on ${at(s.gave_up_at)} (${endings[s.gave_up]})` : s.outcome === 'open' ? ' so far' : ''}.`,
    s.would_be_attempts > 0 && ' Nobody can know whether an attempt would have succeeded.']];
}

// shadowHeading gives nothing for an event that means what it does for any other invoice.
export function shadowHeading(e) {
  switch (e.type.replace('recovery.', '')) {
    case 'attempt_failed': return ['warn', 'Declined again, under the present system'];
    case 'attempt_skipped':
      if (e.reason === 'shadow') return ['would', `recoup would have made attempt ${e.attempt}`];
      return endings[e.reason] && ['would', `recoup would have given up: ${endings[e.reason]}`];
    case 'recovered': return ['good', 'Paid, under the present system'];
    case 'stopped': return ['plain', { cancelled: 'Subscription cancelled', voided: 'Invoice voided' }[e.reason] ?? 'recoup stopped watching'];
    case 'held': return e.reason === 'missing_history' ? ['warn', 'History is missing'] : undefined;
    default: return undefined;
  }
}
