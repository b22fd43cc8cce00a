// Gives the attributes in the pages their meaning.
//
//   <form data-post="/route">  posts its fields to the admin API as JSON, and then refreshes the page
//     data-confirm="Question?"   asks first, as does a .question within the form
//     data-done="Saved"          says so afterwards, following the value of the field that data-subject names
//     data-next="/path"          goes there instead
//     data-changes               posts only the text fields that were changed, since the others may be out of date
//     data-keep                  leaves its dialog open. The form gets a "done" event, whose detail is the reply
//   <button data-open="id">    opens that dialog; data-set-FIELD="text" fills in its form
//   <button data-close>        closes its dialog
//   <button data-copy="id">    copies that element's text

import { LoggedOut, post } from "./api.js";
import { ask, copy, localise, refresh, toast } from "./page.js";
import { quantity } from "./quantity.js";

const liveInterval = 3000;

// fields reads a form. A name with dots nests, and one that ends in [] gathers a list. A field marked data-quantity
// gives a number. A lone checkbox gives a boolean, and a field marked data-json is parsed.
function fields(form, submitter) {
  const body = {};
  for (const field of form.elements) {
    if (!field.name || field.matches(":disabled") || (field.type === "submit" && field !== submitter)) continue;
    if ("changes" in form.dataset && field.value === field.defaultValue) continue;
    const isList = field.name.endsWith("[]");
    const names = field.name.replace(/\[\]$/, "").split(".");
    const name = names.pop();
    const parent = names.reduce((object, key) => (object[key] ??= {}), body);
    const isChoice = field.type === "radio" || (isList && field.type === "checkbox");
    const value = isChoice && !field.checked ? undefined : valueOf(field, isChoice);
    if (isList) parent[name] = [...(parent[name] ?? []), ...(value === undefined || value === "" ? [] : [value])];
    else if (value !== undefined) parent[name] = value;
  }
  return body;
}

function valueOf(field, isChoice) {
  if ("json" in field.dataset) return JSON.parse(field.value);
  if (field.type === "checkbox" && !isChoice) return field.checked;
  return field.dataset.quantity ? quantity(field) : tidied(field);
}

// What is pasted often brings a space along. Passwords, and fields marked data-exact, keep theirs.
const tidied = (field) => (field.matches("input") && field.type === "text" && !field.readOnly && !("exact" in field.dataset) ? field.value.trim() : field.value);
// This is in time for the browser's own checks, and for the forms that it sends itself.
document.addEventListener("change", ({ target }) => {
  if (target.value !== tidied(target)) target.value = tidied(target);
}, { capture: true });

// complain puts the error beside the fields that caused it, if there are any.
function complain(form, text) {
  if (!form.isConnected || !form.querySelector("input:not([type=hidden]), select, textarea") || form.closest("dialog:not([open])")) {
    return toast(text, { error: true });
  }
  const note = Object.assign(document.createElement("p"), { className: "notice bad error", role: "alert", textContent: text });
  const actions = form.querySelector(":scope > .actions");
  if (actions) actions.before(note);
  else form.append(note);
  note.scrollIntoView({ block: "nearest" });
}

// The request that each form waits for. A dialog that is opened again starts afresh, while its last request may run on.
const awaited = new WeakMap();

document.addEventListener("submit", async (event) => {
  const form = event.target;
  // A field's name hides the form's property of that name, so attributes are read from the dataset alone.
  const { post: route, confirm, done, next, keep } = form.dataset;
  if (!route) return;
  event.preventDefault();
  if (awaited.has(form)) return;
  const button = event.submitter ?? form.querySelector("button");
  const question = confirm ?? form.querySelector(".question")?.textContent.trim().replace(/\s*\n\s*/g, " ");
  form.querySelector(".error")?.remove();
  let body;
  try {
    body = fields(form, button);
  } catch (error) {
    return complain(form, error.message);
  }
  const isAwaited = () => awaited.get(form) === body;
  awaited.set(form, body);
  if (question && !(await ask(question, button.textContent, { danger: button.classList.contains("danger") }))) return release(form);
  button.ariaBusy = "true";
  try {
    const reply = await post(route, body);
    // A batch is answered with 200, even if its one item stays.
    if (route === "/objects/delete" && reply.refused.length > 0) throw new Error(`Not deleted: ${reply.refused[0].reason}`);
    form.dispatchEvent(new CustomEvent("done", { detail: reply, bubbles: true }));
    if (next) return location.assign(next); // The form stays busy until the page has gone.
    if (isAwaited()) {
      if (keep === undefined) form.closest("dialog")?.close();
      release(form);
    }
    await refresh();
    if (done) toast(form.dataset.subject ? `${body[form.dataset.subject]} ${done}` : done);
  } catch (error) {
    if (error instanceof LoggedOut && route === "/logout") return location.assign(next);
    if (!isAwaited()) return toast(error.message, { error: true });
    complain(form, error.message);
    release(form);
  }
});

function release(form) {
  awaited.delete(form);
  for (const button of form.querySelectorAll("[aria-busy]")) button.ariaBusy = null;
}

// The second half of a double click, or a key that is held, would land on whatever has taken the button's place.
document.addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button, a[href]")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });
document.addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter" && !event.target.matches("textarea")) event.preventDefault();
});

// A page that the browser has kept for its Back button is out of date.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-open], [data-close], [data-copy]");
  if (!button) return;
  if (button.dataset.copy) return copy(document.getElementById(button.dataset.copy));
  if (!button.dataset.open) return button.closest("dialog").close();
  const dialog = document.getElementById(button.dataset.open);
  const form = dialog.querySelector("form");
  if (form) release(form);
  form?.reset();
  form?.querySelector(".error")?.remove();
  for (const { name, value } of button.attributes) {
    const field = name.match(/^data-set-(.+)/)?.[1];
    for (const element of field ? dialog.querySelectorAll(`[name="${field}"], [data-show="${field}"]`) : []) {
      element[element.dataset.show ? "textContent" : "value"] = value;
    }
  }
  dialog.showModal();
});

async function follow() {
  if (!document.hidden) await refresh({ unasked: true });
  setTimeout(follow, liveInterval);
}

localise(document);
if (document.querySelector("[data-live]")) setTimeout(follow, liveInterval);
