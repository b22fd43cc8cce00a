// Calls to the admin API, as the logged-in visitor.

export const prefix = "/api/v1";
const tokenOf = (page) => page.querySelector("meta[name=csrf-token]")?.content ?? "";
export let token = tokenOf(document);

// LoggedOut is the error of a call for which the browser has no session.
export class LoggedOut extends Error {
  message = "You are logged out, so this was not done. Log in, and try again.";
}

// adopt takes over the session of a page that was just fetched: a login in another tab ends this page's own.
export function adopt(page) {
  const fresh = tokenOf(page);
  document.getElementById("logged-out").hidden = Boolean(fresh);
  if (!fresh) return false;
  token = fresh;
  document.getElementById("visitor").textContent = page.getElementById("visitor").textContent;
  return true;
}

let asking;
const askForSession = () => (asking ??= fetch(location.href)
  .then(async (response) => adopt(new DOMParser().parseFromString(await response.text(), "text/html")))
  .finally(() => (asking = undefined)));

// inSession makes an attempt, whose errors have a status. A 401 has changed nothing, so it is repeated in the browser's present session.
export async function inSession(attempt) {
  try {
    return await attempt();
  } catch (error) {
    if (error.status !== 401 || !token) throw error;
    if (!(await askForSession())) throw new LoggedOut();
    return attempt();
  }
}

// call answers with the reply's JSON, or throws the server's own words.
async function call(route, options) {
  let response;
  try {
    response = await fetch(prefix + route, {
      ...options,
      headers: { "Content-Type": "application/json", "X-CSRF-Token": token },
    });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Error("The server does not answer. Is it running?");
  }
  const { ok, status } = response;
  const reply = await response.json().catch(() => ({}));
  if (!ok) throw Object.assign(new Error(reply.error ?? `The server answered ${status}.`), { status });
  return reply;
}

export const get = (route, query = {}) => inSession(() => call(`${route}?${new URLSearchParams(query)}`));
export const post = (route, body = {}, signal) => inSession(() => call(route, { method: "POST", body: JSON.stringify(body), signal }));
