// The queue of uploads, and its panel. Only the files in flight and the first failures have rows.

import { refresh } from "./page.js";
import { transfer } from "./transfer.js";

const filesInFlight = 4;
const maxFailuresShown = 1000;
// The next question appears where the last one was, so it takes no answer until a double click is over.
const questionPause = 500;
const byId = (id) => document.getElementById(id);

// A batch is all that was chosen since the panel opened.
const newBatch = () => ({ jobs: [], next: 0, active: new Set(), failed: [], bytes: 0, settled: 0, done: 0, skipped: 0, cancelled: 0 });
let batch = newBatch();
const busy = () => batch.active.size > 0;

// upload queues {bucket, key, name, file}, or reports {name, unreadable}.
export function upload(job) {
  if (byId("uploads").hidden) batch = newBatch();
  byId("uploads").hidden = false;
  batch.jobs.push(job);
  batch.bytes += job.file?.size ?? 0;
  advance();
}

function advance() {
  while (batch.active.size < filesInFlight && batch.next < batch.jobs.length) run(batch.jobs[batch.next++]);
  drawSoon();
}

async function run(job) {
  const row = byId("upload-row").content.firstElementChild.cloneNode(true);
  const [name, bar, cancel] = row.children;
  const size = job.file?.size ?? 0;
  const flight = { stop: new AbortController(), sent: 0 };
  name.textContent = bar.ariaLabel = job.name;
  cancel.ariaLabel = `Cancel ${job.name}`;
  cancel.onclick = () => flight.stop.abort();
  byId("upload-active").append(row);
  batch.active.add(flight);
  try {
    const outcome = await send(job, flight.stop.signal, (sent) => {
      bar.value = (flight.sent = sent) / (size || 1);
      drawSoon();
    });
    batch[outcome]++;
  } catch (error) {
    if (flight.stop.signal.aborted) batch.cancelled++;
    else batch.failed.push({ job, reason: error.message });
  }
  row.remove();
  batch.active.delete(flight);
  batch.settled += size;
  advance();
  if (busy()) return;
  batch.replace = undefined;
  refresh();
}

async function send(job, signal, progress) {
  if (job.unreadable) throw new Error(job.unreadable);
  try {
    await transfer(job, batch.replace === true, signal, progress);
  } catch (error) {
    if (error.status !== 412) throw error;
    if (job.key.endsWith("/") || !(await mayReplace(job.name, signal))) return "skipped";
    await transfer(job, true, signal, progress);
  }
  return "done";
}

// Questions are put one at a time, since an answer may settle those that follow.
let questions = Promise.resolve();

function mayReplace(name, signal) {
  return (questions = questions.then(async () => {
    if (signal.aborted || batch.replace !== undefined) return batch.replace;
    const dialog = byId("overwrite");
    byId("overwrite-title").textContent = `“${name}” is already here`;
    byId("overwrite-all").checked = false;
    dialog.returnValue = "";
    dialog.showModal();
    const answers = [...dialog.querySelectorAll("button")];
    for (const button of answers) button.disabled = true;
    const pause = setTimeout(() => {
      for (const button of answers) button.disabled = false;
      answers[0].focus();
    }, questionPause);
    await new Promise((resolve) => (dialog.onclose = resolve));
    clearTimeout(pause);
    for (const button of answers) button.disabled = false;
    const replace = dialog.returnValue === "replace";
    if (byId("overwrite-all").checked) batch.replace = replace;
    return replace;
  }));
}

let drawing;
const drawSoon = () => (drawing ??= setTimeout(draw, 100));

function draw() {
  drawing = undefined;
  const { jobs, active, failed, bytes, settled, done, skipped, cancelled } = batch;
  const share = busy() ? [...active].reduce((sum, { sent }) => sum + sent, settled) / (bytes || 1) : 1;
  const others = Object.entries({ skipped, cancelled, failed: failed.length }).filter(([, n]) => n > 0).map(([word, n]) => `, ${n} ${word}`);
  const count = `${done.toLocaleString()} of ${jobs.length.toLocaleString()} file${jobs.length === 1 ? "" : "s"}${others.join("")}`;
  byId("upload-state").textContent = busy() ? `Uploading, ${Math.floor(100 * share)}%: ${count}` : `Uploaded ${count}`;
  Object.assign(byId("upload-progress"), { value: share, hidden: !busy() });
  byId("upload-cancel").hidden = !busy();
  byId("upload-close").hidden = busy();
  byId("upload-retry").hidden = busy() || failed.length === 0;
  byId("upload-failed").replaceChildren(...failed.slice(0, maxFailuresShown).map(({ job, reason }) =>
    Object.assign(document.createElement("li"), { textContent: `${job.name}: ${reason}` })));
  if (failed.length > maxFailuresShown) byId("upload-failed").append(`…and ${(failed.length - maxFailuresShown).toLocaleString()} more.`);
}

byId("upload-cancel").addEventListener("click", () => {
  batch.cancelled += batch.jobs.length - batch.next;
  for (const job of batch.jobs.slice(batch.next)) batch.settled += job.file?.size ?? 0;
  batch.next = batch.jobs.length;
  for (const { stop } of batch.active) stop.abort();
});
byId("upload-retry").addEventListener("click", () => {
  if (busy()) return;
  const { failed } = batch;
  batch = newBatch();
  for (const { job } of failed) upload(job);
});
byId("upload-close").addEventListener("click", () => (byId("uploads").hidden = !busy()));
addEventListener("beforeunload", (event) => busy() && event.preventDefault());
