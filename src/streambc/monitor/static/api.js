// The token travels in a header and rests in this tab's storage: never in an address that is sent.

const TOKEN = "streambc-token";
const TIMEOUT = 10000;

// A request that brought no answer. Its message says why, and `status` is the HTTP status if there was one.
export class Failure extends Error {
  constructor(reason, status = null) {
    super(reason);
    this.status = status;
  }
}

export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

export function setToken(token) {
  sessionStorage.setItem(TOKEN, token.trim());
}

// Parameters that are null are left out. Without a `timeout`, it waits for as long as the server works.
export async function get(route, parameters = {}, timeout = TIMEOUT) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null);
  const response = await fetch(`api/v1/${route}?${new URLSearchParams(given)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    signal: timeout ? AbortSignal.timeout(timeout) : null,
  }).catch(({ name }) => {
    throw new Failure(`the server does not answer${name === "TimeoutError" ? ` within ${timeout / 1000} s` : ""}`);
  });
  if (response.status === 401) throw new Unauthorized("the token was refused");
  const body = await response.json().catch(() => null); // a proxy's error is not JSON
  if (response.ok && body) return body;
  if (body?.error) throw new Failure(body.error, response.status);
  throw new Failure(response.ok ? "the answer was not whole JSON" : `the server answered ${response.status}`);
}

// As `get`, for a question about one vertex. Resolves to null if nothing is known of it.
export const find = (route, parameters) =>
  get(route, parameters).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
