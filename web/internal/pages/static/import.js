// Lets an admin walk through the server's folders, and keeps the form in step with its choices.

import { post } from "./api.js";

const form = document.querySelector("#import form");
const [list, note] = [document.getElementById("folders"), document.getElementById("folders-note")];
const { path: field, share } = form.elements;
let latest = 0;

function entry(label, path) {
  const button = Object.assign(document.createElement("button"), { type: "button", className: "quiet", textContent: label, value: path });
  button.addEventListener("click", async () => {
    field.value = path;
    await show(path);
    list.querySelector("button")?.focus();
  });
  return button;
}

async function show(path) {
  const turn = ++latest;
  let remark;
  try {
    const reply = await post("/imports/folders/preview", { path });
    if (turn !== latest) return;
    const folders = reply.folders.map((folder) => entry(reply.path ? folder.slice(reply.path.length + 1) : folder, folder));
    list.replaceChildren(...(reply.path ? [entry("↑ Back", reply.parent)] : []), ...folders);
    remark = reply.refusal || (reply.more && "Only some of its folders are listed. Type the path of another.");
  } catch (error) {
    if (turn !== latest) return;
    remark = error.message;
  }
  note.hidden = !remark;
  note.textContent = remark || "";
}

function follow() {
  share.disabled = share.closest("label").hidden = form.elements.all.value === "true";
}

// This listener runs after console.js has reset the form and opened its dialog.
document.addEventListener("click", ({ target }) => {
  if (!target.closest("[data-open=import]")) return;
  follow();
  show(field.value);
});

form.addEventListener("change", follow);

// Enter opens the folder that was typed, and starts nothing.
field.addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  show(field.value);
});

// This listener runs before console.js asks the question.
form.addEventListener("submit", ({ submitter }) => {
  delete form.dataset.confirm;
  if (form.elements.move.value === "true" && submitter?.name !== "dry_run") {
    form.dataset.confirm = `Move the files in ${field.value}? Each is deleted there once it is safe in Torpor.`;
  }
});

// After a preview, the same choices are offered again.
let previewed;
form.addEventListener("done", ({ detail }) => (previewed = detail.dry_run ? detail : undefined));
form.addEventListener("reset", (event) => previewed && event.preventDefault());
