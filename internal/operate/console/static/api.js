// Calls the API. The token lives in sessionStorage, so it goes with the tab.

const tokenKey = 'recoup-token';

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;
export const setToken = (token) => sessionStorage.setItem(tokenKey, token);
export const forgetToken = () => sessionStorage.removeItem(tokenKey);

// A status of 0 is no answer.
const failure = (status, message, customers) => Object.assign(new Error(message), { status, customers });

export function queryString(values = {}) {
  const text = new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();
  return text && `?${text}`;
}

async function call(path, query, init) {
  const headers = { ...init?.headers, ...(hasToken() && { Authorization: `Bearer ${sessionStorage.getItem(tokenKey)}` }) };
  let response;
  try {
    response = await fetch(`v1/${path}${queryString(query)}`, { ...init, headers, signal: AbortSignal.timeout(30_000) });
  } catch {
    throw failure(0, 'recoup does not answer');
  }
  const body = await response.json().catch(() => null);
  if (!response.ok || !body) throw failure(response.status, body?.error ?? `recoup answered ${response.status}`, body?.customer_ids);
  return body;
}

export const get = (path, query) => call(path, query);

export const post = (path, { query, key, ...body } = {}) => call(path, query, {
  method: 'POST', body: JSON.stringify(body),
  headers: { 'Content-Type': 'application/json', ...(key && { 'Idempotency-Key': key }) },
});

// optional is for one panel's data: its failure must not blank the page.
export const optional = (path, query) => get(path, query).catch((error) => ({ error }));
