// Renames and moves what is ticked on the folder page.

import { get, post } from "./api.js";
import { refresh, toast } from "./page.js";
import { chosen, item, offer, several, ticked } from "./selection.js";

const byId = (id) => document.getElementById(id);
const { bucket, share } = byId("folder").dataset;
const here = JSON.parse(byId("folder").dataset.prefix);
const folderOf = (key) => key.slice(0, key.slice(0, -1).lastIndexOf("/") + 1);
const nameOf = (key) => key.slice(folderOf(key).length).replace(/\/$/, "");

offer(byId("rename"), "Rename", { single: true });
byId("rename").addEventListener("click", () => {
  const [{ value }] = ticked();
  const [form, key] = [byId("rename-dialog").querySelector("form"), JSON.parse(value)];
  const field = form.elements.namedItem("name");
  form.querySelector(".error")?.remove();
  form.elements.namedItem("key").value = value;
  field.value = nameOf(key);
  byId("rename-dialog").showModal();
  const dot = field.value.lastIndexOf(".");
  field.setSelectionRange(0, dot > 0 && !key.endsWith("/") ? dot : field.value.length);
});

// The picker shows the folders in target, and leaves out those that are to move.
let moving, target, turn = 0;

function entry(textContent, onclick) {
  const line = item("");
  line.append(Object.assign(document.createElement("button"), { type: "button", className: "quiet", textContent, onclick }));
  return line;
}

async function show(prefix, after = "") {
  const [list, mine] = [byId("move-folders"), ++turn];
  target = prefix;
  byId("move-target").textContent = [share, ...prefix.split("/").slice(0, -1)].join(" / ");
  byId("move-yes").disabled = [...moving.keys, ...moving.folders].every((key) => folderOf(key) === prefix);
  byId("move-up").hidden = prefix === "";
  if (after) list.lastChild.remove();
  else list.replaceChildren();
  const page = await get("/objects", { bucket, prefix, sort: "name", after }).catch((error) => ({ error }));
  if (mine !== turn) return;
  if (page.error) return list.append(item(page.error.message));
  list.append(...page.folders.filter((key) => !moving.folders.includes(key)).map((key) => entry(nameOf(key) || "(no name)", () => show(key))));
  if (page.next && page.objects.length === 0) list.append(entry("More…", () => show(prefix, page.next)));
  if (list.children.length === 0) list.append(Object.assign(item("There are no other folders in here."), { className: "hint" }));
  if (!byId("move-dialog").contains(document.activeElement)) list.focus();
}

async function move() {
  const [button, { keys, folders }] = [byId("move"), moving];
  button.ariaBusy = "true";
  try {
    const { moved, refused } = await post("/objects/move", { bucket, keys, folders, target_prefix: target });
    await refresh();
    if (moved) toast(`Moved ${several(moved, "item")}`);
    const others = refused.length > 1 ? `. ${several(refused.length - 1, "other item")} stayed too.` : "";
    if (refused.length > 0) toast(`“${nameOf(refused[0].key)}” was not moved: ${refused[0].reason}${others}`, { error: true });
  } catch (error) {
    toast(error.message, { error: true });
  }
  button.ariaBusy = null;
}

offer(byId("move"), "Move");
byId("move-up").addEventListener("click", () => show(folderOf(target)));
byId("move").addEventListener("click", () => {
  if (byId("move").ariaBusy) return;
  const dialog = byId("move-dialog");
  moving = chosen(ticked());
  byId("move-title").textContent = moving.names.length === 1 ? `Move “${moving.names[0].replace(/\/$/, "")}”` : `Move ${several(moving.names.length, "item")}`;
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && move();
  dialog.showModal();
  show(here);
});
