import { get, optional } from './api.js';
import { chart, legend } from './chart.js';
import { card, empty, h, meter, pill, tabs } from './dom.js';
import { absolute, capital, count, invoiceLink, link, plural, relative, sentence, words } from './format.js';
import { holdsCard } from './holds.js';
import { comparison, shadowCurrencies } from './shadow.js';
import { endpointPill } from './webhooks.js';

const days = 30;

export async function overviewPage(_, query, charging) {
  const [o, due, held, buckets, hooks, pauses] = await Promise.all([
    get('overview', { days }), get('chains', { order: 'due', limit: 8 }), get('holds', { attention: true, limit: 5 }),
    optional('buckets'), optional('webhooks'), charging,
  ]);
  const codes = [...new Set([...o.currencies.map((c) => c.currency), ...shadowCurrencies(o.shadow)])];
  const chosen = codes.includes(query.currency) ? query.currency : codes[0];
  const currency = o.currencies.find((c) => c.currency === chosen) ?? o.currencies[0];
  const choices = codes.sort().map((code) => [code, link('', { currency: code }), code === chosen]);
  const onlyShadow = !currency && (o.shadow_mode || o.shadow);
  const watched = o.shadow && [!onlyShadow && h('h2.part', 'Shadow invoices, which recoup only watches'), comparison(o.shadow, chosen)];
  return {
    title: 'Overview', answer: o,
    nodes: [
      h('.page-head', h('h1', 'Overview', o.sandbox && o.retries_enabled && !o.shadow_mode && pill('plain', 'Sandbox: no money moves')),
        choices.length > 1 && tabs('Currency', choices)),
      held.holds.length > 0 && holdsCard(held, o.held),
      currency && money(currency, o.now),
      !currency && !o.shadow && h('section.card', empty('No payment has failed yet',
        o.shadow_mode ? ['If your topics have failures, ', h('code', 'recoup doctor'), ' shows what the mappings make of them.']
          : ['Each event on ', h('code', 'payment.failed'), ' shows here at once.'],
        o.sandbox && !o.shadow_mode && [' To try one, run ', h('code', 'recoup send'), ' as the README shows.'])),
      onlyShadow && watched,
      onlyShadow && o.shadow_mode ? h('.grid.halves', healthCard(o, hooks, pauses), bucketsCard(buckets))
        : h('.grid.thirds', dueCard(o, due), bucketsCard(buckets), healthCard(o, hooks, pauses)),
      !onlyShadow && watched,
    ],
  };
}

function money(c, now) {
  const closed = c.recovered.count + c.stopped.count;
  const figure = (sum) => [h('small', `${c.currency} `), sum.amount_text.slice(c.currency.length + 1)];
  const parts = c.part_paid.count ? `, and ${c.part_paid.amount_text} more paid in part` : '';
  const tile = (name, value, note, state) =>
    h(state ? 'a.card.tile' : '.card.tile', { href: state && link('chains', { state }) }, h('span', name), h('strong', value), h('span', note));
  return [
    h('.grid.tiles',
      tile('At risk', figure(c.at_risk), plural(c.at_risk.count, 'open chain'), 'open'),
      tile('Recovered', figure(c.recovered), plural(c.recovered.count, 'invoice') + parts, 'recovered'),
      tile('Stopped', figure(c.stopped), plural(c.stopped.count, 'invoice'), 'stopped'),
      tile('Recovery rate', closed ? `${Math.round((100 * c.recovered.count) / closed)}%` : '–', `of ${plural(closed, 'closed chain')}`)),
    h('.grid.wide-left',
      card(`Last ${days} days, in ${c.currency}`, legend(), c.days.length ? chart(c, now, days) : empty(`Nothing failed or was recovered in ${days} days`)),
      card('How chains ended', 'all time', outcomes(c))),
  ];
}

function outcomes(c) {
  if (!c.outcomes.length) return empty('No chain has ended yet');
  const most = Math.max(...c.outcomes.map((o) => o.count));
  return ['recovered', 'stopped'].map((state) => {
    const rows = c.outcomes.filter((o) => o.state === state).sort((a, b) => b.count - a.count);
    return rows.length > 0 && [h('h3', capital(state)), h('ul.bars.outcomes', rows.map((o) => h('li', { title: o.amount_text },
      h('span', capital(words(o.reason))), meter(state === 'recovered' ? 'good' : 'failed', o.count / most), h('span.number', count(o.count)))))];
  });
}

function dueCard({ due }, { chains, now }) {
  return card('Due next', chains.length > 0 && h('a', { href: link('chains', { order: 'due' }) }, `${count(due.overdue + due.next_hour + due.next_day)} within a day`),
    chains.length === 0 ? empty('No attempt is scheduled') : h('ul.rows', chains.map((c) => h('li',
      invoiceLink(c), h('span.quiet.push', c.amount_text), h(`span.when${Date.parse(c.next_attempt_at) < Date.parse(now) - 120_000 ? '.late' : ''}`, relative(c.next_attempt_at, now))))));
}

function bucketsCard({ buckets, now, error }) {
  if (error) return card('Delay buckets', null, empty('Cannot be read', sentence(error.message)));
  const used = buckets.filter((b) => b.waiting > 0);
  const most = Math.max(...used.map((b) => b.waiting));
  return card('Delay buckets', `${used.length} of ${buckets.length} in use`,
    used.length === 0 ? empty('No wake-up is waiting') : [
      h('ul.bars.buckets', used.map((b) => h('li', h('span.id', b.name), meter('info', b.waiting / most),
        h('span.number', `${b.estimated ? '≈' : ''}${count(b.waiting)}`), h('span.when.quiet', b.next_at && relative(b.next_at, now))))),
      h('p.footnote', 'Wake-ups and webhook retries, and when the first leaves. A closed chain’s wake-up still waits its turn.')]);
}

function chargingPill(o, charging) {
  if (charging.error) return pill('warn', 'Cannot be read');
  if (o.shadow_mode) return pill('info', 'Off: shadow mode');
  if (charging.paused) return pill('warn', 'Paused');
  if (!o.retries_enabled) return pill('plain', 'Off');
  return charging.held_back.length ? pill('bad', 'Held back') : h('span.quiet', 'on');
}

function healthCard(o, hooks, charging) {
  const row = (name, href, value) => h('li', href ? h('a', { href }, name) : h('span', name), h('span.push', value));
  const tally = (n, tone) => (n ? pill(tone, count(n)) : h('span.quiet', 'none'));
  const attention = link('chains', { attention: true });
  return card('Health', null, h('ul.rows',
    row('Charging', null, chargingPill(o, charging)),
    row('Overdue attempts', link('chains', { order: 'due' }), tally(o.due.overdue, 'warn')),
    row('Unknown outcomes', attention, tally(o.unknown_outcomes, 'bad')),
    row('Overpaid invoices', attention, tally(o.overpaid, 'bad')),
    row('Others to check', attention, tally(o.to_check, 'bad')),
    row('Holds', link('holds'), tally(o.held.reduce((n, held) => n + held.count, 0), 'warn')),
    row('Dead letters', link('dead-letters'), tally(o.dead_letters, 'warn')),
    hooks.error ? row('Endpoints', link('webhooks'), pill('warn', 'Cannot be read'))
      : hooks.endpoints.map((e) => row(`Endpoint ${e.name}`, link('webhooks', { endpoint: e.name }), endpointPill(e)))),
  charging.history?.length > 0 && [h('h3', 'Latest pauses'), h('ul.notes', charging.history.slice(0, 4).map((p) =>
    h('li', p.paused ? 'Paused ' : 'Resumed ', absolute(p.at, o.now), p.note && h('span.quiet', ` · ${p.note}`))))]);
}
