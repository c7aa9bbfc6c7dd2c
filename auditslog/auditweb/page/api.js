// Requests to the API. Paths are relative, so the page works under any prefix.

export class ApiError extends Error {
  constructor(status, body) {
    const unexplained = status ? `the server answered with status ${status}` : 'the server cannot be reached';
    super(body?.error ?? unexplained);
    Object.assign(this, { status, parameter: body?.parameter, signIn: body?.signIn });
  }

  get sentence() {
    return this.parameter ? this.message : `${this.message[0].toUpperCase()}${this.message.slice(1)}.`;
  }

  get signedOut() {
    return this.status === 401 || this.status === 429 && this.signIn;
  }
}

// An Exact is a number that JavaScript would round, such as a 64-bit id, as it was written.
export class Exact {
  constructor(source) { this.source = source; }
  toString() { return this.source; }
}

const parse = (text) => JSON.parse(text, (_, value, context) =>
  (Math.abs(typeof value === 'number' ? value : 0) > Number.MAX_SAFE_INTEGER && context?.source ? new Exact(context.source) : value));

export const url = (route, params) => `api/${route}${String(params ?? '') && `?${params}`}`;

async function request(address, init) {
  const response = await fetch(address, init).catch((err) => {
    throw init.signal?.aborted ? err : new ApiError(0);
  });
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => null));
  return response;
}

async function body(response, signal) {
  const value = await response.text().then(parse).catch(() => null);
  signal?.throwIfAborted();
  if (!value && response.status !== 204) throw new ApiError(response.status, { error: 'the answer was cut short, or is not from the audit API' });
  return value;
}

export const get = async (route, params, signal) => body(await request(url(route, params), { signal }), signal);

export const post = async (route, value) =>
  body(await request(url(route), { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(value) }));

export const sleep = (ms) => new Promise((resolve) => { setTimeout(resolve, ms); });

// tail calls onMessages with each batch of new events until the signal is aborted, and onState with null or
// with why it is reconnecting. It throws if trying again cannot help. EventSource would not say why it failed.
export async function tail(filters, cursor, signal, onMessages, onState) {
  for (let failures = 0; !signal.aborted; await sleep(Math.min(250 * 2 ** failures, 10e3))) {
    try {
      const params = new URLSearchParams([...filters, ...(cursor ? [['cursor', cursor]] : [])]);
      const response = await request(url('tail', params), { signal });
      onState(null);
      for await (const batch of serverEvents(response)) {
        const messages = batch.filter((m) => m.data && !m.event);
        cursor = batch.findLast((m) => m.id)?.id ?? cursor;
        if (messages.length) {
          failures = 0;
          onMessages(messages.map((m) => parse(m.data)));
        }
        const failure = batch.find((m) => m.event === 'failure');
        if (failure) throw new ApiError(500, parse(failure.data));
      }
      failures = 0;
    } catch (err) {
      if (signal.aborted) return;
      if (err.status >= 400 && err.status < 500) throw err;
      failures++;
      onState(err instanceof ApiError ? err : new ApiError(0));
    }
  }
}

async function* serverEvents(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const fields = (message) => Object.fromEntries(message.split('\n').map((line) => line.match(/^([^:]*):? ?(.*)$/s).slice(1)));
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const messages = (rest + chunk.value).split('\n\n');
    rest = messages.pop();
    yield messages.map(fields);
  }
}
