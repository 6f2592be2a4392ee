// Asks before an action, and says what came of it.

import { button, h } from './dom.js';
import { sentence } from './format.js';

const dialog = document.getElementById('dialog');
const toast = document.getElementById('toast');
let toastTimer;

export function open(title, ...body) {
  dialog.replaceChildren(h('h2', { id: 'dialog-title' }, title), ...body);
  dialog.showModal();
}

export const closeButton = (label) => button('', label, () => dialog.close());

// Closing also drops a dead letter's bytes from the page.
dialog.addEventListener('close', () => dialog.open || dialog.replaceChildren());

// confirm calls run({note, key}), which returns the words for its success. The key is the same for every try.
export function confirm({ title, text, label, tone = 'primary', fields, withNote, run }) {
  const key = `cmd_${[...crypto.getRandomValues(new Uint32Array(4))].map((n) => n.toString(36)).join('')}`;
  const note = h('input', { name: 'note', maxlength: 500, autocomplete: 'off' });
  const problem = h('p.problem', { role: 'alert', hidden: true });
  const submit = h(`button.${tone}`, { type: 'submit' }, label);
  const form = h('form', h('p', text), fields,
    withNote && h('label', 'Why?', note, h('small', 'Optional. It is kept for ever, so leave out contact details.')),
    problem, h('.actions', closeButton('Cancel'), submit));
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      announce(await run({ note: note.value, key }));
      dialog.close();
      dispatchEvent(new Event('acted'));
    } catch (error) {
      Object.assign(problem, { textContent: sentence(error.message), hidden: false });
      submit.disabled = false;
    }
  });
  open(title, form);
}

export function announce(text) {
  Object.assign(toast, { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { toast.hidden = true; }, 6000);
}
