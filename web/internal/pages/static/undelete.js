// Brings back the deleted files in a folder of a versioned bucket.

import { post } from "./api.js";
import { refresh, toast } from "./page.js";
import { several } from "./selection.js";

const byId = (id) => document.getElementById(id);
const [dialog, hours, effect, yes] = ["undelete", "undelete-hours", "undelete-effect", "undelete-yes"].map(byId);
const things = ({ restored, folders }) => (restored || !folders ? several(restored, "file") : several(folders, "folder"));
let folder, request;

async function count() {
  const asked = (request = { bucket: byId("folder").dataset.bucket, folder });
  if (hours.value) asked.since = new Date(Date.now() - hours.value * 3600e3).toISOString();
  [effect.textContent, yes.disabled] = ["Counting…", true];
  const plan = await post("/objects/undelete/preview", asked).catch((error) => ({ error }));
  if (asked !== request) return;
  yes.disabled = !(plan.restored || plan.folders);
  effect.textContent = plan.error?.message ??
    (yes.disabled ? "There are no such files." : `${things(plan)} will come back. The files that are there stay as they are.`);
}

async function undelete(button) {
  button.ariaBusy = "true";
  try {
    const { failed, failures, ...done } = await post("/objects/undelete", request);
    await refresh();
    toast(`Restored ${things(done)}`);
    if (failed) toast(`${several(failed, "file")} could not be restored, such as ${failures[0].key}: ${failures[0].reason}`, { error: true });
  } catch (error) {
    toast(error.message, { error: true });
  }
  button.ariaBusy = null;
}

hours.addEventListener("change", count);
document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-undelete]:not([aria-busy])")) return;
  folder = JSON.parse(target.dataset.undelete);
  byId("undelete-title").textContent = `Restore what was deleted in “${target.dataset.name}”?`;
  dialog.querySelector("form").reset();
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && undelete(target);
  dialog.showModal();
  count();
});
