// Words, times and links. Every "ago" and "in" is measured on the service's clock, never the browser's.

import { queryString } from './api.js';
import { h } from './dom.js';

const months = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

export function date(at) {
  const d = new Date(at);
  return `${d.getUTCDate()} ${months[d.getUTCMonth()]}`;
}

export function moment(at, now) {
  const d = new Date(at);
  const year = now && d.getUTCFullYear() === new Date(now).getUTCFullYear() ? '' : ` ${d.getUTCFullYear()}`;
  return `${date(d)}${year}, ${d.toISOString().slice(11, 16)}`;
}

export function distance(at, now) {
  const seconds = (new Date(at) - new Date(now)) / 1000;
  const size = Math.abs(seconds);
  if (size < 1) return 'now';
  const [unit, name] = size < 90 ? [1, 's'] : size < 5400 ? [60, 'min'] : size < 172_800 ? [3600, 'h'] : [86_400, 'days'];
  const amount = `${Math.round(size / unit)} ${name}`;
  return seconds > 0 ? `in ${amount}` : `${amount} ago`;
}

export const relative = (at, now) => h('time', { datetime: at, title: `${moment(at)} UTC` }, distance(at, now));

export const absolute = (at, now) => h('time', { datetime: at, title: `${at}, ${distance(at, now)}` }, moment(at, now));

// prose makes the timestamps in a decision's explanation readable.
export const prose = (text, now) =>
  text.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (at) => (Number.isNaN(Date.parse(at)) ? at : `${moment(at, now)} UTC`));

export const count = (n) => n.toLocaleString('en');

// amountText shows minor units as the service shows the chain's own amount.
export function amountText(minor, { currency, amount_text }) {
  const decimals = amount_text.split('.')[1]?.length ?? 0;
  const digits = String(minor).padStart(decimals + 1, '0');
  const point = digits.length - decimals;
  return `${currency} ${count(Number(digits.slice(0, point)))}${decimals ? '.' : ''}${digits.slice(point)}`;
}

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? '' : 's'}`;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => `${text.startsWith('recoup ') ? text : capital(text)}.`;

const phrases = new Map(Object.entries({
  retry: 'scheduled retry', manual: 'manual retry', method_updated: 'new payment method', exhausted: 'no attempts left',
  operator: 'by an operator', retries_disabled: 'retries were off', paused: 'subscription paused',
}));

export const words = (code = '') => phrases.get(code) ?? code.replaceAll('_', ' ');

export const link = (path, query) => `#/${path}${queryString(query)}`;

export const idLink = (id, href) => h('a.id', { href }, id);

export const invoiceLink = (of) => idLink(of.invoice_id, link(`invoices/${encodeURIComponent(of.invoice_id)}`, { customer_id: of.customer_id }));

export const customerLink = (of) => idLink(of.customer_id, link('chains', { q: of.customer_id }));

export const subscriptionLink = (of) =>
  of.subscription_id && idLink(of.subscription_id, link(`subscriptions/${encodeURIComponent(of.subscription_id)}`, { customer_id: of.customer_id }));

export function pager(path, query, next) {
  return (query.cursor || next) && h('.pager',
    query.cursor && h('a.button', { href: link(path, { ...query, cursor: '' }) }, 'First page'),
    next && h('a.button', { href: link(path, { ...query, cursor: next }) }, 'Next page'));
}
