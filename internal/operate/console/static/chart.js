// The recovery chart: what failed and what was recovered on each day, in one currency.

import { h } from './dom.js';
import { count, date } from './format.js';

const day = 86_400_000;
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

// step is the round distance between gridlines that covers the highest bar in at most four.
function step(highest) {
  const power = 10 ** Math.floor(Math.log10(highest / 4));
  return [1, 2, 2.5, 5, 10].map((n) => n * power).find((size) => 4 * size >= highest);
}

export function chart(currency, now, days) {
  const known = new Map(currency.days.map((d) => [d.date, d]));
  const dates = Array.from({ length: days }, (_, i) => new Date(Date.parse(now) - (days - 1 - i) * day).toISOString().slice(0, 10));
  const highest = Math.max(4, ...currency.days.flatMap((d) => [d.failed.amount, d.recovered.amount]));
  const size = step(highest);
  const lines = Math.ceil(highest / size);
  const bar = (tone, sum) => h(`i.${tone}`, { style: `height:${sum?.amount > 0 ? Math.max(1, (100 * sum.amount) / (lines * size)) : 0}%` });
  const figure = (tone, name, sum) => h('', h(`i.key.${tone}`), `${name} ${sum.amount_text} (${count(sum.count)})`);

  return h('.chart',
    h('.gridlines', { 'aria-hidden': 'true' }, Array.from({ length: lines + 1 }, (_, i) =>
      h('', h('span', compact.format(((lines - i) * size) / 10 ** currency.decimals))))),
    h('.days', dates.map((at, i) => {
      const d = known.get(at);
      const label = d && `${date(at)}: ${d.failed.amount_text} failed, ${d.recovered.amount_text} recovered`;
      return h(i < days / 2 ? '.day' : '.day.late', { role: d && 'img', 'aria-label': label, tabindex: d && -1 },
        bar('failed', d?.failed), bar('good', d?.recovered),
        (days - 1 - i) % 7 === 0 && h('span.date', date(at)),
        d && h('.tip', h('strong', date(at)), figure('failed', 'Failed', d.failed), figure('good', 'Recovered', d.recovered)));
    })));
}

export const legend = () => h('span.legend', h('span', h('i.key.failed'), 'Failed'), h('span', h('i.key.good'), 'Recovered'));
