import { get, optional, post } from './api.js';
import { confirm } from './dialog.js';
import { button, card, empty, facts, h, pill, table, tabs } from './dom.js';
import { absolute, capital, count, invoiceLink, link, pager, relative, sentence } from './format.js';

const tones = { healthy: 'good', failing: 'warn', disabled: 'bad', delivered: 'good', retrying: 'warn', held: 'warn', exhausted: 'bad' };
const toned = (word) => pill(tones[word] ?? 'plain', capital(word));

export const endpointPill = (e) => toned(e.state);
export const outcomePill = (d) => toned(d.outcome);

export async function webhooksPage(_, query) {
  const { endpoint, invoice_id, customer_id, failed, cursor } = query;
  const [hooks, answer] = await Promise.all([optional('webhooks'), get('deliveries', { endpoint, invoice_id, customer_id, failed, cursor, limit: 25 })]);
  const { now } = answer;
  const head = h('.page-head', h('h1', 'Webhooks'));
  if (hooks.endpoints?.length === 0) {
    const help = ['Add one under ', h('code', 'webhooks'), ' in the configuration, and its health and deliveries show here.'];
    return { title: 'Webhooks', answer, nodes: [head, h('section.card', empty('No endpoint is configured', help))] };
  }
  const filter = (change) => link('webhooks', { endpoint, invoice_id, customer_id, failed, ...change });
  return {
    title: 'Webhooks', answer,
    nodes: [
      head,
      hooks.error ? h('section.card', empty('The endpoints’ health cannot be read', sentence(hooks.error.message)))
        : h('.grid.fluid', hooks.endpoints.map((e) => endpointCard(e, now))),
      h('.page-head', h('h2', 'Deliveries', invoice_id && [' for ', h('span.id', invoice_id)]), h('.actions',
        hooks.endpoints?.length > 1 && tabs('Endpoint', [['Any endpoint', filter({ endpoint: '' }), !endpoint],
          ...hooks.endpoints.map((e) => [e.name, filter({ endpoint: e.name }), e.name === endpoint])]),
        tabs('Outcome', [['All', filter({ failed: '' }), !failed], ['Failed', filter({ failed: true }), !!failed]]))),
      h('section.card.flush', answer.deliveries.length === 0 ? empty(failed ? 'No delivery has failed' : 'Nothing has been sent') : table([
        ['Event', (d) => h('span.id', { title: d.event_id }, d.type), '.lead'],
        ['Outcome', outcomePill, '.beside'],
        ['Endpoint', (d) => d.endpoint],
        ['Invoice', invoiceLink],
        ['Sent', (d) => absolute(d.at, now)],
        ['Attempt', (d) => d.attempt, '.number.minor'],
        ['Answer', (d) => [d.error ?? `${d.status} in ${d.duration_ms} ms`, d.next_attempt_at && h('span.quiet', '; again ', absolute(d.next_attempt_at, now))]],
      ], answer.deliveries)),
      pager('webhooks', query, answer.next_cursor),
    ],
  };
}

function endpointCard(e, now) {
  const spell = e.disabled ?? e.failing;
  return card(e.name, endpointPill(e), facts([
    ['Host', h('span.id', e.origin)],
    ['Events', h('span.id', e.events?.join(', ') ?? '*')],
    ['Offsets behind', count(e.behind)],
    [capital(e.state), spell && [relative(spell.since, now), `: ${spell.reason}`]],
  ]), e.disabled && h('.actions', button('.primary', 'Enable', () => confirm({
    title: `Enable ${e.name}?`, label: 'Enable', text: 'It goes on from where it stopped, and gets everything that has waited.',
    run: () => post(`webhooks/${encodeURIComponent(e.name)}/enable`).then(() => `${e.name} is enabled.`),
  }))));
}
