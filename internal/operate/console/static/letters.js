import { get } from './api.js';
import { announce, closeButton, open } from './dialog.js';
import { button, empty, h, table } from './dom.js';
import { absolute, pager, sentence } from './format.js';

export async function lettersPage(_, query) {
  const answer = await get('dead-letters', { cursor: query.cursor, limit: 25 });
  const letters = answer.dead_letters;
  return {
    title: 'Dead letters', answer,
    nodes: [
      h('.page-head', h('', h('h1', 'Dead letters'),
        h('p.quiet', 'Records that recoup could not use. Look at payments, voids and cancellations first: their invoices are still being retried.'))),
      h('section.card.flush', letters.length === 0 ? empty('There are no dead letters', 'Every record so far could be used.') : table([
        ['Topic', (l) => h('span.id', { title: `partition ${l.partition}, offset ${l.offset}` }, l.topic), '.lead'],
        ['Id', (l) => h('span.id.quiet', l.id), '.beside'],
        ['Parked', (l) => absolute(l.parked_at, answer.now)],
        ['Reason', (l) => l.error, '.long'],
        ['', (l) => button('.small', 'Show bytes', () => show(l.id)), '.number'],
      ], letters)),
      pager('dead-letters', query, answer.next_cursor),
    ],
  };
}

// The bytes may hold contact details, so they are fetched only when asked for.
async function show(id) {
  const most = 20_000;
  try {
    const l = await get(`dead-letters/${id}`);
    const text = l.value ?? l.value_base64 ?? '';
    open(`Dead letter ${id}`, h('p', l.error), h('pre', { tabindex: 0 }, text.slice(0, most) || '(no value)'),
      h('p.footnote', l.value_base64 && 'The value is not text, so this is base64. ', (l.truncated || text.length > most) && 'Only its start is shown. ',
        'To send it again, correct the output of ', h('code', `recoup dlq show --raw ${id}`), ' and pass it to ', h('code', `recoup send --topic ${l.topic} -`), '.'),
      h('.actions', closeButton('Close')));
  } catch (error) {
    announce(sentence(error.message));
  }
}
