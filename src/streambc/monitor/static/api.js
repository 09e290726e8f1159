// The token travels in a header and rests in this tab's storage: never in an address that is sent.

const TOKEN = "streambc-token";
const TIMEOUT = 10000;

export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

export function setToken(token) {
  sessionStorage.setItem(TOKEN, token.trim());
}

// Resolves to null for something that is not there, or not there yet.
export async function get(route, parameters = {}) {
  const response = await fetch(`api/v1/${route}?${new URLSearchParams(parameters)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    signal: AbortSignal.timeout(TIMEOUT),
  });
  if (response.status === 401) throw new Unauthorized();
  if (route !== "status" && [404, 503].includes(response.status)) return null;
  if (!response.ok) throw new Error(`it answered ${response.status}`);
  return response.json();
}
