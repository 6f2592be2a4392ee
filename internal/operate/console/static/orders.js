// What an operator can order for one invoice.

import { post } from './api.js';
import { confirm } from './dialog.js';
import { h } from './dom.js';
import { amountText, prose } from './format.js';

const named = (c) => `${c.invoice_id} of ${c.customer_id}`;

const order = (c, name, given) => post(`invoices/${encodeURIComponent(c.invoice_id)}/${name}`, { query: { customer_id: c.customer_id }, ...given });

export const retry = (c) => confirm({
  title: `Charge ${c.amount_text} now?`, label: 'Retry now',
  text: `This is an extra attempt for ${named(c)}, and spends no scheduled one. If a rule of the card networks forbids it, it is put off or skipped, and the timeline says why.`,
  run: async (given) => ((await order(c, 'retry', given)).paused ? 'The retry waits until charging is resumed.' : 'The retry is on its way. The timeline will show its outcome.'),
});

export const stop = (c) => confirm({
  ...(c.state === 'open' ? { title: 'Stop this chain?', label: 'Stop chain' } : { title: 'Stop collecting this debt?', label: 'Stop collecting' }),
  tone: 'danger', withNote: true,
  text: `recoup will never charge ${named(c)} again, and this cannot be undone. The invoice stays unpaid, and the subscription keeps its status.`,
  run: (given) => order(c, 'stop', given).then(() => 'The stop is on its way.'),
});

// A sum is taken only as recoup shows it, so that nobody's 4000 cents become 4,000.00.
function parseAmount(text, c) {
  const minor = Number(text.replace(/[.,]/g, ''));
  const shown = Number.isSafeInteger(minor) && minor > 0 && amountText(minor, c).slice(c.currency.length + 1);
  if (shown && (text === shown || text === shown.replaceAll(',', ''))) return minor;
  throw new Error(`write what is owed as a sum above zero, such as ${amountText(c.amount, c).slice(c.currency.length + 1)}, with as many decimals`);
}

const duplicateAdvice = 'If two customers were merged and this is one invoice, stop one of the two and release only the other. '
  + 'Releasing both says that they are two invoices, and both are charged.';

// release lifts the holds that it shows, and none that has come since.
export function release(c, holds = c.holds) {
  const owed = h('input', { name: 'amount', inputmode: 'decimal', autocomplete: 'off' });
  confirm({
    title: `Release ${named(c)}?`, label: 'Release', withNote: true,
    text: holds.length < c.holds.length ? 'The invoice has another hold, which stays.' : 'recoup may charge it at once. Check this first:',
    fields: [
      holds.map((hold) => h('p', h('code', hold.reason), ' ', prose(hold.explanation))),
      holds.some((hold) => hold.reason === 'duplicate_invoice') && h('p.banner.warn', duplicateAdvice),
      h('label', `What is owed, in ${c.currency}?`, owed, h('small', `Leave it empty if ${c.amount_text} is right.`)),
    ],
    run: async (given) => {
      const amount = owed.value.trim() ? parseAmount(owed.value.trim(), c) : undefined;
      const accepted = await order(c, 'release', { ...given, amount, reasons: holds.map((hold) => hold.reason) });
      return `The release is on its way, with ${accepted.amount_text ?? c.amount_text} owed.`;
    },
  });
}
