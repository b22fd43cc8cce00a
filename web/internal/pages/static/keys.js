// Shapes the form for a new key or an edited one, shows a new secret once, and moves the master key to and from a file.

import { post } from "./api.js";
import { toast } from "./page.js";

const byId = (id) => document.getElementById(id);
const form = document.querySelector("#add-key form");
const made = byId("made-key");
const maxMasterKey = 65536;
// The buckets that are to keep versions once the key is made.
let toVersion = [];
// The key that the form edits, if it makes no new one.
let edited;

// A disabled fieldset is not posted.
function offer(id, offered) {
  byId(id).hidden = byId(id).disabled = !offered;
}

function shape() {
  const scope = form.elements.scope.value;
  // A key that can't create a bucket has none of its own. One that can't delete needs buckets that are set up for it.
  const reach = byId("reach-kind");
  // An edit never moves a key's reach unasked.
  reach.querySelector("[value=own]").disabled = !edited && (scope === "read-only" || scope === "no-delete");
  reach.querySelector("[value=all]").disabled = !edited && scope === "no-delete";
  if (reach.selectedOptions[0].disabled) reach.querySelector("option:enabled").selected = true;
  const kind = byId("reach-kind").value;
  const chosen = kind === "chosen" ? [...byId("reach-chosen").querySelectorAll(":checked")] : [];
  offer("reach", scope !== "monitor" && scope !== "admin");
  offer("reach-chosen", kind === "chosen");
  const hasExceptions = byId("reach-deletable").children.length > 0;
  offer("reach-deletable", scope === "no-delete" && kind !== "all" && hasExceptions);
  offer("reach-locks", scope === "no-delete" && chosen.length === 1 && !hasExceptions && !("place" in chosen[0].dataset));
  const unversioned = chosen.filter((box) => scope === "no-delete" && !("place" in box.dataset) && box.dataset.versioning !== "enabled");
  offer("reach-versions", unversioned.length > 0);
  byId("unversioned").textContent = unversioned.map((box) => box.value).join(", ");
  toVersion = byId("reach-versions").querySelector("input").checked ? unversioned : [];
  byId("reach-all").disabled = kind !== "all";
  byId("locks-hint").hidden = scope !== "no-delete" || chosen.length === 1;
  byId("reach-locks").querySelector("input").value = `${chosen[0]?.value}/locks/`;
  byId("reach-kind").setCustomValidity(kind === "chosen" && chosen.length === 0 ? "Choose at least one bucket." : "");
}

form.addEventListener("change", shape);
form.addEventListener("reset", () => setTimeout(shape));
shape();

// placeBox stands for a folder or a bucket that the key names, and the form has no box for.
function placeBox(name, value, text) {
  const box = Object.assign(document.createElement("input"), { type: "checkbox", name, value, checked: true });
  box.dataset.place = "";
  const label = document.createElement("label");
  label.append(box, text);
  return label;
}

// This listener runs after console.js has reset the form and opened its dialog.
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-open=add-key]");
  if (!button) return;
  edited = button.dataset.key && JSON.parse(button.dataset.key);
  for (const box of form.querySelectorAll("[data-place]")) box.parentNode.remove();
  form.dataset.post = edited ? "/keys/set" : "/keys/add";
  form.dataset.done = edited ? "Saved" : "";
  byId("add-key-title").textContent = edited ? `Edit the key ${edited.name}` : "New key";
  byId("key-save").textContent = edited ? "Save" : "Create";
  byId("key-name").name = edited ? "new_name" : "name";
  byId("edit-hint").hidden = byId("edited").disabled = !edited;
  if (edited) startFrom(edited);
  shape();
});

function startFrom({ name, user, scope, buckets, allow_delete: deletable }) {
  byId("key-name").value = byId("edited").elements.name.value = name;
  form.elements.scope.value = scope;
  byId("key-user").value = scope === "admin" || scope === "monitor" ? "" : user;
  byId("reach-kind").value = buckets.includes("*") ? "all" : buckets.length > 0 ? "chosen" : "own";
  for (const place of buckets.filter((bucket) => bucket !== "*")) {
    const box = [...byId("reach-chosen").elements].find(({ value }) => value === place);
    if (box) box.checked = true;
    else byId("reach-chosen").prepend(placeBox("buckets[]", place, place));
  }
  byId("reach-deletable").append(...deletable.map((place) => placeBox("allow_delete[]", place, `Let it delete in ${place}`)));
  byId("reach-locks").querySelector("input").checked = false;
  byId("reach-versions").querySelector("input").checked = scope !== "no-delete";
}

function fill(facts) {
  for (const slot of made.querySelectorAll("[data-fact]")) slot.textContent = facts[slot.dataset.fact] ?? "";
}

async function keepVersions(boxes) {
  const problem = byId("made-problem");
  problem.hidden = true;
  for (const box of boxes) {
    try {
      await post("/buckets/set", { bucket: box.value, versioning: "enabled" });
      box.dataset.versioning = "enabled";
    } catch (error) {
      problem.textContent = `Turn on versioning in the settings of ${box.value}, or this key can't back up a changed file there. It failed here: ${error.message}`;
      problem.hidden = false;
    }
  }
}

// restic must delete its lock files, and a key that only reads needs a repository that exists.
function suitsRestic(key) {
  if (key.scope === "no-delete") return key.allow_delete?.length > 0;
  return key.scope !== "read-only" || key.buckets.some((bucket) => bucket !== "*");
}

// The server has made up both keys, of letters and digits, and has checked the bucket's name: none needs quoting.
form.addEventListener("done", async ({ detail: key }) => {
  await keepVersions(toVersion);
  if (!key.secret_key) return byId("made-problem").hidden || toast(byId("made-problem").textContent, { error: true });
  fill({
    name: key.name, access: key.access_key, secret: key.secret_key, console: location.origin,
    bucket: key.buckets.find((bucket) => bucket !== "*") ?? `restic-${key.name.toLowerCase().match(/[a-z0-9]+/g).slice(0, 3).join("").slice(0, 40)}`,
    restic: key.scope === "read-only" ? "snapshots --no-lock" : "init",
  });
  byId("restic-recipe").hidden = !suitsRestic(key);
  byId("for-monitor").hidden = key.scope !== "monitor";
  byId("for-s3").hidden = key.scope === "monitor";
  byId("add-key").close();
  made.showModal();
});
made.addEventListener("close", () => fill({}));

document.addEventListener("done", ({ target, detail: key }) => {
  if (target !== byId("export-master")) return;
  const href = URL.createObjectURL(new Blob([key.text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: "torpor-master.key" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
});

// A FileReader heeds a byte order mark, which Blob.text does not.
byId("master-file").addEventListener("change", ({ target }) => {
  const reader = new FileReader();
  reader.addEventListener("loadend", () => (target.form.elements.text.value = reader.result ?? ""));
  reader.readAsText(target.files[0]?.slice(0, maxMasterKey) ?? new Blob());
});
byId("load-master").addEventListener("close", ({ target }) => target.querySelector("form").reset());
