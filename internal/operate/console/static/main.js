// Picks the page from the address, and keeps it and the frame around it up to date.

import { forgetToken, hasToken, optional, post, setToken } from './api.js';
import { chainsPage, subscriptionPage } from './chains.js';
import { confirm } from './dialog.js';
import { button, empty, h, pill, update } from './dom.js';
import { count, distance, idLink, link, moment, sentence } from './format.js';
import { holdsPage } from './holds.js';
import { invoicePage } from './invoice.js';
import { lettersPage } from './letters.js';
import { overviewPage } from './overview.js';
import { webhooksPage } from './webhooks.js';

// Each page, and the tab that it belongs to.
const pages = new Map([
  ['', [overviewPage, '']], ['chains', [chainsPage, 'chains']], ['invoices', [invoicePage, 'chains']],
  ['subscriptions', [subscriptionPage, 'chains']], ['holds', [holdsPage, 'holds']],
  ['webhooks', [webhooksPage, 'webhooks']], ['dead-letters', [lettersPage, 'dead-letters']],
]);
const refreshEvery = 1500;
const [page, banners, chargingSwitch, clock, search] = ['page', 'banners', 'switch', 'clock', 'search'].map((id) => document.getElementById(id));

let timer;
// turn tells a slow answer that a later refresh has overtaken it.
let turn = 0;
// shown is the address whose data is on the page.
let shown;

function route() {
  const { pathname, searchParams } = new URL(`http://console/${location.hash.replace(/^#\/?/, '')}`);
  const [, name, id = ''] = pathname.split('/');
  return { name, id, query: Object.fromEntries(searchParams) };
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++turn;
  const { name, id, query } = route();
  const charging = optional('charging');
  charging.then((c) => !c.error && update(chargingSwitch, switchFor(c)));
  let result;
  try {
    const [load] = pages.get(name) ?? [() => Promise.reject(Object.assign(new Error('the console has no such page'), { status: 404 }))];
    result = await load(decodeURIComponent(id), query, charging);
  } catch (error) {
    result = { error };
  }
  if (mine !== turn) return;
  document.body.classList.toggle('locked', result.error?.status === 401);
  if (result.error?.status === 401) return askForToken();
  if (result.error) showFailure(result.error);
  else showPage(result);
  const c = await charging;
  if (mine !== turn) return;
  if (!result.error) update(banners, bannersFor(result.answer, c));
  // A hidden tab asks for nothing, so that it lets the service's projection slow down.
  if (!document.hidden) timer = setTimeout(refresh, refreshEvery);
}

function showPage({ title, answer, nodes }) {
  if (shown !== location.hash) {
    page.replaceChildren();
    scrollTo(0, 0);
  }
  shown = location.hash;
  document.title = `${title} · recoup`;
  update(page, nodes);
  update(clock, h('span', `The service’s clock shows ${moment(answer.now)}. All times are UTC.`),
    hasToken() && button('.small', 'Forget the token', () => { forgetToken(); location.reload(); }));
}

function showFailure(error) {
  const stale = shown === location.hash;
  update(banners, stale && h('p.banner.bad', h('strong', 'This page is out of date. '), sentence(error.message), ' Trying again.'));
  if (stale) return;
  shown = undefined;
  if (error.customers) {
    const { name, id } = route();
    return update(page, h('section.card', empty('Several customers have this id. Whose do you mean?',
      error.customers.map((customer_id) => [idLink(customer_id, link(`${name}/${id}`, { customer_id })), h('br')]),
      h('a', { href: link('chains', { q: decodeURIComponent(id) }) }, 'List them all'))));
  }
  const passing = !error.status || error.status >= 500;
  update(page, h('section.card', empty(error.status === 404 ? 'Not found' : 'This page cannot be shown', sentence(error.message), passing && ' Trying again.')));
}

function bannersFor({ projection: p, retries_enabled: enabled }, charging) {
  return [
    charging.paused && h('p.banner.warn', h('strong', 'All charging is paused. '),
      `An operator paused it ${distance(charging.at, charging.now).replace(/^now$/, 'just now')}, and the chains’ windows run on.`, charging.note && ` Note: ${charging.note}`),
    ...(charging.held_back ?? []).map((n) => h('p.banner.warn', h('strong', 'Charges are held back. '), sentence(n.detail))),
    ...(charging.blocked ?? []).map((b) => h('p.banner.warn', h('strong', `A record blocks ${b.group}. `),
      `It is in ${b.topic}, partition ${b.partition}, at offset ${b.offset}. ${sentence(b.cause)} Mend that, or give the record up with `, h('code', b.command), '.')),
    p && !p.current && h('p.banner.info', h('strong', 'These figures may be behind. '),
      p.problem ? sentence(p.problem) : `This process is catching up, with ${count(p.behind)} offsets to go.`),
    charging.shadow_mode && h('p.banner.info', h('strong', 'Shadow mode. '), 'recoup only watches. It charges nothing, and sends no status, webhook or notice.',
      charging.live_from && ` It goes live on ${moment(charging.live_from, charging.now)} UTC.`),
    enabled === false && !charging.shadow_mode && h('p.banner.info', h('strong', 'Retries are off. '), 'Statuses are published and nothing is charged until ', h('code', 'policy.enabled'), ' is true.'),
  ];
}

function switchFor({ paused, shadow_mode, live_from }) {
  if (shadow_mode && !live_from && !paused) return pill('info', 'Shadow mode');
  const question = paused ? {
    title: 'Resume charging?', label: 'Resume charging',
    text: 'Each chain that fell due during the pause gets one attempt straight away, unless its window has closed.',
  } : {
    title: 'Pause all charging?', label: 'Pause charging', tone: 'danger',
    text: 'No process requests a charge until you resume. What was already requested may be sent for another 30 seconds. The chains’ windows run on, so a long pause costs attempts.',
  };
  const run = ({ note }) => post(paused ? 'resume' : 'pause', { note }).then(() => (paused ? 'Charging is resumed.' : 'Charging is paused.'));
  return button(paused ? '.primary' : '', question.label, () => confirm({ ...question, withNote: true, run }));
}

function askForToken() {
  const refused = hasToken();
  forgetToken();
  shown = undefined;
  [banners, chargingSwitch, clock].forEach((part) => part.replaceChildren());
  if (!refused && page.querySelector('.token')) return;
  const input = h('input', { type: 'password', name: 'token', required: true, autocomplete: 'off', pattern: '[ -~]+' });
  const form = h('form.card.token', h('h1', 'Enter the API token'),
    h('p.quiet', 'It is ', h('code', 'api_token'), ' in the configuration. The console keeps it in this tab only.'),
    h('label', 'Token', input), refused && h('p.problem', { role: 'alert' }, 'That token was not accepted.'), h('button.primary', 'Open the console'));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    setToken(input.value.trim());
    refresh();
  });
  page.replaceChildren(form);
  input.focus();
}

function navigate() {
  const { name, query } = route();
  const tab = link(pages.get(name)?.[1] ?? 'none');
  for (const a of document.querySelectorAll('header nav a')) a.ariaCurrent = a.hash === tab ? 'page' : null;
  search.q.value = query.q ?? '';
  refresh();
}

// A search with one match goes straight to its timeline.
search.addEventListener('submit', async (event) => {
  event.preventDefault();
  const q = search.q.value.trim();
  const { chains } = q ? await optional('chains', { q, limit: 2 }) : {};
  const only = chains?.length === 1 && chains[0];
  location.hash = only ? link(`invoices/${encodeURIComponent(only.invoice_id)}`, { customer_id: only.customer_id }) : link('chains', { q });
});

addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target.matches('input')) return;
  event.preventDefault();
  search.q.select();
});
addEventListener('hashchange', navigate);
addEventListener('acted', refresh);
document.addEventListener('visibilitychange', () => document.hidden || refresh());
update(page, empty('Loading…'));
navigate();
