// What a writer can do on the folder page: deletion, and the ways to choose files to upload.

import { post } from "./api.js";
import "./move.js";
import { refresh, toast } from "./page.js";
import { chosen, item, offer, several, ticked } from "./selection.js";
import "./undelete.js";
import { upload } from "./uploads.js";

const maxRefusalsShown = 50;
const byId = (id) => document.getElementById(id);
const { bucket, versioning } = byId("folder").dataset;
const prefix = JSON.parse(byId("folder").dataset.prefix);

offer(byId("delete"), "Delete");
byId("delete").addEventListener("click", () => {
  const [dialog, { keys, folders, names }] = [byId("delete-dialog"), chosen(ticked())];
  const things = [folders.length && several(folders.length, "folder"), keys.length && several(keys.length, "file")];
  byId("delete-title").textContent = `Delete ${things.filter(Boolean).join(" and ")}?`;
  byId("delete-names").replaceChildren(...names.map(item));
  byId("delete-folders").hidden = folders.length === 0;
  dialog.querySelector("form").reset();
  dialog.returnValue = "";
  dialog.onclose = () => {
    const all = byId("delete-versions")?.checked ?? false;
    // The dialog has promised that the versions stay, and versioning may have been suspended since the page came.
    if (dialog.returnValue) remove({ bucket, keys, folders, all_versions: all, keep_versions: versioning === "enabled" && !all });
  };
  dialog.showModal();
});

// remove asks for one batch after another, so that it can tell how far it is, and can be stopped.
async function remove(request) {
  const [state, list, stop] = [byId("deletion-state"), byId("deletion-refused"), byId("deletion-stop")];
  const noun = request.all_versions ? "version" : "item";
  let [deleted, kept, stopped, ending] = [0, 0, false, ""];
  const warn = (event) => event.preventDefault();
  addEventListener("beforeunload", warn);
  Object.assign(stop, { textContent: "Stop", onclick: () => (stopped = true) });
  list.replaceChildren();
  byId("deletion").hidden = false;
  byId("delete").disabled = true;
  try {
    do {
      state.textContent = `Deleting… ${several(deleted, noun)} so far`;
      const report = await post("/objects/delete", request);
      for (const { key, reason, gone } of report.refused) {
        if (kept++ < maxRefusalsShown) list.append(item(`${key}${gone ? "" : " stays"}: ${reason}`));
      }
      deleted += report.deleted;
      request.after = report.next;
    } while (request.after && !stopped);
    if (request.after) ending = " Stopped before the rest.";
  } catch (error) {
    ending = ` The rest failed: ${error.message}`;
  }
  removeEventListener("beforeunload", warn);
  byId("delete").disabled = false;
  await refresh();
  if (document.activeElement === document.body) byId("listing").focus({ preventScroll: true });
  const shown = kept > maxRefusalsShown ? `; these are the first ${maxRefusalsShown}` : "";
  state.textContent = `Deleted ${deleted ? several(deleted, noun) : "nothing"}.${kept ? ` ${several(kept, noun)} could not be deleted${shown}.` : ""}${ending}`;
  Object.assign(stop, { textContent: "Close", onclick: () => (byId("deletion").hidden = true) });
  if (!kept && !ending) {
    byId("deletion").hidden = true;
    toast(state.textContent);
  }
}

const send = (file, path) => upload({ bucket, key: prefix + path, name: path, file });

for (const button of document.querySelectorAll("[data-choose]")) {
  const input = byId(button.dataset.choose);
  button.addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    for (const file of input.files) send(file, file.webkitRelativePath || file.name);
    input.value = "";
  });
}

// walk sends a dropped file or folder. An empty folder becomes an empty object, as "New folder" makes it.
async function walk(entry, path) {
  try {
    if (entry.isFile) return send(await new Promise((...settle) => entry.file(...settle)), path);
    const reader = entry.createReader();
    const more = () => new Promise((...settle) => reader.readEntries(...settle));
    let children = await more();
    if (children.length === 0) send(new Blob(), `${path}/`);
    for (; children.length > 0; children = await more()) {
      for (const child of children) await walk(child, `${path}/${child.name}`);
    }
  } catch (error) {
    upload({ name: path, unreadable: error.message });
  }
}

const carriesFiles = (event) => event.dataTransfer.types.includes("Files");
addEventListener("dragover", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  byId("drop").classList.add("over");
});
addEventListener("dragleave", ({ relatedTarget }) => relatedTarget || byId("drop").classList.remove("over"));
addEventListener("drop", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  byId("drop").classList.remove("over");
  for (const item of [...event.dataTransfer.items].filter(({ kind }) => kind === "file")) {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    if (entry) walk(entry, entry.name);
    else send(file, file.name);
  }
});
