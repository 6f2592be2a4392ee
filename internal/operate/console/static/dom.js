// Builds and updates elements. Text only ever becomes a text node.

// h('a.link.small', {href}, ...children) makes an element. The attributes may be left out.
export function h(name, ...children) {
  const [tag, ...classes] = name.split('.');
  const element = document.createElement(tag || 'div');
  if (classes.length) element.className = classes.join(' ');
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (key === 'act') element.act = value;
    else if (value !== false && value != null) setAttribute(element, key, value === true ? '' : value);
  }
  element.append(...present(children));
  return element;
}

const present = (nodes) => nodes.flat(Infinity).filter((node) => node || node === 0);

function setAttribute(element, key, value) {
  // The content security policy allows styles only through the object model.
  if (key === 'style') element.style.cssText = value;
  else element.setAttribute(key, value);
}

// update changes only what differs, so that a refresh keeps the focus, the selection and a click under way.
export function update(parent, ...children) {
  const wanted = present(children).map((node) => (node instanceof Node ? node : new Text(node)));
  const existing = [...parent.childNodes];
  existing.slice(wanted.length).forEach((node) => node.remove());
  wanted.forEach((node, i) => {
    const old = existing[i];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (node instanceof Element) updateElement(old, node);
    else if (old.data !== node.data) old.data = node.data;
  });
}

function updateElement(old, node) {
  for (const key of old.getAttributeNames()) if (!node.hasAttribute(key)) old.removeAttribute(key);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) setAttribute(old, name, value);
  old.act = node.act;
  update(old, ...node.childNodes);
}

document.addEventListener('click', (event) => event.target.closest('button')?.act?.());

export const button = (kind, label, act) => h(`button${kind}`, { type: 'button', act }, label);

export const card = (title, aside, ...body) => h('section.card', h('.card-head', h('h2', title), aside && h('.aside', aside)), body);

export const empty = (title, ...help) => h('.empty', h('strong', title), help.length > 0 && h('p', help));

export const pill = (tone, text) => h(`span.pill.${tone}`, text);

export const meter = (tone, share) => h('.meter', h(`i.${tone}`, { style: `width:${share > 0 ? Math.max(100 * share, 1.5) : 0}%` }));

export const facts = (pairs) => h('dl.facts', pairs.filter(([, value]) => value || value === 0).map(([name, value]) => h('', h('dt', name), h('dd', value))));

// table takes columns of [heading, cell(row), classes]. At phone width each row becomes a block.
export function table(columns, rows) {
  return h('table',
    h('thead', h('tr', columns.map(([heading, , classes = '']) => h(`th${classes}`, { scope: 'col' }, heading)))),
    h('tbody', rows.map((row) => h('tr', columns.map(([heading, cell, classes = '']) => h(`td${classes}`, { 'data-label': heading }, cell(row)))))));
}

// tabs takes choices of [label, href, chosen].
export const tabs = (label, choices) =>
  h('nav.tabs', { 'aria-label': label }, choices.map(([text, href, chosen]) => h('a', { href, 'aria-current': chosen && 'true' }, text)));
