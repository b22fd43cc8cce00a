// Calls to the admin API, as the logged-in visitor.

export const prefix = "/api/v1";
export const token = document.querySelector("meta[name=csrf-token]")?.content ?? "";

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
  const reply = await response.json().catch(() => ({}));
  if (response.status === 401 && token) location.reload(); // The session has ended.
  if (!response.ok) throw new Error(reply.error ?? `The server answered ${response.status}.`);
  return reply;
}

export const get = (route, query = {}) => call(`${route}?${new URLSearchParams(query)}`);
export const post = (route, body = {}, signal) => call(route, { method: "POST", body: JSON.stringify(body), signal });
