// Sends one file to the admin API: in one request, or in parts.

import { inSession, prefix, token } from "./api.js";

// Text gets the charset that a share or an import gives it. Without one, S3 would serve it to browsers that guess.
const typeOf = ({ type }) => (/^text\/(plain|csv|markdown)$/.test(type) ? `${type}; charset=utf-8` : type);

const minPartSize = 8 << 20;
const maxParts = 10000;
const partsInFlight = 3;
const retryDelays = [1000, 3000, 10000];

// Browsers open six connections to a server, and the page needs one for itself.
let freeSlots = 4;
const waiting = [];

async function inSlot(work) {
  if (freeSlots > 0) freeSlots--;
  else await new Promise((resolve) => waiting.push(resolve));
  try {
    return await work();
  } finally {
    if (waiting.length > 0) waiting.shift()();
    else freeSlots++;
  }
}

// These come without Torpor's own words.
const unexplained = {
  0: "the server does not answer, or the file can't be read",
  413: "a proxy in front of the server refuses files of this size. An admin can lift its limit, which nginx calls client_max_body_size",
};

// request uses XMLHttpRequest, since fetch tells nothing of an upload's progress. Its errors have a status, which is 0 without an answer.
function request(method, route, body, type, signal, progress) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = () => xhr.abort();
    xhr.open(method, prefix + route);
    xhr.responseType = "json";
    xhr.setRequestHeader("X-CSRF-Token", token);
    if (type) xhr.setRequestHeader("Content-Type", type);
    xhr.upload.onprogress = ({ loaded }) => progress?.(loaded);
    xhr.onloadend = () => {
      signal.removeEventListener("abort", abort);
      const { status, response } = xhr;
      if (status === 200 && response) return resolve(response);
      const reason = response?.error ?? unexplained[status];
      reject(signal.reason ?? Object.assign(new Error(reason ?? `the server answered ${status}`), { status }));
    };
    signal.addEventListener("abort", abort);
    xhr.send(body);
  });
}

async function retry(attempt) {
  for (const delay of retryDelays) {
    try {
      return await inSession(attempt);
    } catch (error) {
      if (![0, 408, 500, 502, 503, 504].includes(error.status)) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, delay));
  }
  return inSession(attempt);
}

const put = (route, query, blob, signal, progress) =>
  retry(() => inSlot(() => request("PUT", `${route}?${new URLSearchParams(query)}`, blob, typeOf(blob), signal, progress)));
const post = (route, body, signal) => retry(() => request("POST", route, JSON.stringify(body), "application/json", signal));

// The uploads whose parts the server could not be told to drop. The next file tells it again.
const abandoned = new Set();

// abandon outlives the page. If it never gets through, the folder's page lists the upload as unfinished.
async function abandon(upload) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": token };
  const reply = await fetch(`${prefix}/objects/upload/abort`, { method: "POST", headers, body: JSON.stringify(upload), keepalive: true }).catch(() => {});
  if (reply?.ok || reply?.status === 404) abandoned.delete(upload);
  else abandoned.add(upload);
}

// transfer calls progress with the bytes sent. Unless overwrite is set, it fails with the status 412 rather than destroy an object.
export async function transfer({ bucket, key, file }, overwrite, signal, progress) {
  if (abandoned.size > 0) await Promise.all([...abandoned].map(abandon));
  const dated = file.lastModified ? { date: new Date(file.lastModified).toISOString() } : {};
  if (file.size <= minPartSize) return put("/objects/put", { bucket, key, overwrite, ...dated }, file, signal, progress);

  // The start is not cancelled, or its ID would be lost.
  const { id } = await post("/objects/upload/start", { bucket, key, overwrite, content_type: typeOf(file), size: file.size, ...dated }, new AbortController().signal);
  const upload = { bucket, key, id };
  const ended = new AbortController();
  const either = AbortSignal.any([signal, ended.signal]);
  addEventListener("pagehide", () => abandon(upload), { signal: ended.signal });
  const partSize = Math.max(minPartSize, Math.ceil(file.size / maxParts));
  const etags = [];
  let [next, sent] = [0, 0];
  async function sendParts() {
    for (let i = next++; i * partSize < file.size; i = next++) {
      let counted = 0;
      const count = (loaded) => {
        progress((sent += loaded - counted));
        counted = loaded;
      };
      const part = file.slice(i * partSize, (i + 1) * partSize);
      etags[i] = (await put("/objects/upload/part", { ...upload, number: i + 1 }, part, either, count)).etag;
    }
  }
  try {
    await Promise.all(Array.from({ length: partsInFlight }, sendParts));
    return await post("/objects/upload/complete", { ...upload, overwrite, etags, size: file.size }, signal);
  } catch (error) {
    ended.abort();
    await abandon(upload);
    throw error;
  } finally {
    ended.abort();
  }
}
