// The page of a folder as it was: choosing the snapshot, restoring, and undoing that.

import { post } from "./api.js";
import { refresh, toast } from "./page.js";
import { chosen, item, offer, several, ticked } from "./selection.js";

const byId = (id) => document.getElementById(id);
const { bucket, snapshot, prefix } = byId("past").dataset;

function addressOf(name) {
  const address = new URL(location);
  address.searchParams.set("snapshot", name);
  return address;
}

const isTime = /^[\d_.-]{19}$/;

// An option can't hold a <time>.
function nameTimes() {
  for (const option of byId("when").querySelectorAll("option")) {
    const time = new Date(option.dataset.time).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
    option.textContent = isTime.test(option.value) ? time : `${time} (${option.value})`;
  }
}

function confirmed(title, names, { restored, removed, folders, failed }) {
  const dialog = byId("restore");
  byId("restore-title").textContent = title;
  byId("restore-names").replaceChildren(...names.map(item));
  byId("restore-effect").textContent = [
    restored && `${several(restored, "file")} that ${restored === 1 ? "was" : "were"} deleted or changed since will come back.`,
    removed && `${several(removed, "file")} that ${removed === 1 ? "was" : "were"} added since will be removed.`,
    folders && `${several(folders, "folder")} will be made, changed or removed.`,
    failed && `${several(failed, "file")} can't be restored.`,
  ].filter(Boolean).join(" ");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

let busy = false;

// restore counts what would change, asks, and does it. An undo is a restore from the snapshot before the last one.
async function restore(button, choice, undo) {
  if (busy) return;
  [busy, button.ariaBusy] = [true, "true"];
  const request = { bucket, snapshot: undo ?? snapshot, paths: [...choice.folders, ...choice.keys] };
  const title = undo ? "Undo the restore?" : `Restore to ${byId("when").querySelector("[selected]").textContent}?`;
  try {
    const plan = await post("/snapshots/restore/preview", request);
    if (plan.restored + plan.removed + plan.folders + plan.failed === 0) return toast("Nothing there has changed since");
    if (!(await confirmed(title, choice.names, plan))) return;
    const report = await post("/snapshots/restore", request);
    await refresh();
    byId("outcome-state").textContent = undo ? "The restore is undone."
      : report.restored + report.removed === 0 ? `Restored ${several(report.folders, "folder")}.`
      : `Restored ${several(report.restored, "file")}${report.removed ? `, and removed ${report.removed.toLocaleString()} that came later` : ""}.`;
    if (report.failed) byId("outcome-state").append(` ${several(report.failed, "file")} could not be restored.`);
    byId("outcome-failures").replaceChildren(...report.failures.map(({ key, reason }) => item(`${key}: ${reason}`)));
    Object.assign(byId("undo"), { hidden: Boolean(undo) || !report.undo, onclick: () => restore(byId("undo"), choice, report.undo) });
    byId("outcome").hidden = false;
    byId("outcome").scrollIntoView({ block: "nearest" });
  } catch (error) {
    toast(error.message, { error: true });
    refresh(); // A restore that fails may have done a part.
  } finally {
    [busy, button.ariaBusy] = [false, null];
  }
}

if (snapshot) {
  // A restore takes a newer snapshot, and the page must stay with this one.
  history.replaceState(null, "", addressOf(snapshot));
  nameTimes();
  new MutationObserver(nameTimes).observe(byId("when"), { childList: true });
  byId("when").addEventListener("change", ({ target }) => location.assign(addressOf(target.value)));
}

if (byId("restore-all")) {
  const [all, picked] = [byId("restore-all"), byId("restore-picked")];
  offer(picked, "Restore");
  all.addEventListener("click", () => restore(all, { keys: [], folders: [JSON.parse(prefix)], names: [`Everything in ${all.dataset.name}`] }));
  picked.addEventListener("click", () => restore(picked, chosen(ticked())));
  byId("listing").addEventListener("click", ({ target }) => {
    if (target.matches("[data-restore]")) restore(target, chosen([target.closest("tr").querySelector("[type=checkbox]")]));
  });
}
