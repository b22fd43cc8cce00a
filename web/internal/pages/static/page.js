// What any script may do to the page: refresh it, tell and ask. Text is only ever set as text.

import { adopt } from "./api.js";

export function localise(root) {
  for (const time of root.querySelectorAll("time[datetime]")) {
    const text = new Date(time.dateTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    if ("local" in time.dataset) time.textContent = text;
    else time.title = text;
  }
}

// The markup of each part as the server last sent it, since scripts and visitors change the page's own.
const rendered = new Map([...document.querySelectorAll("[data-part], [data-live]")].map((part) => [part.id, part.innerHTML]));
let latest = 0;

// refresh renders the page again, and takes over each part that has changed. A part has an id, and is marked
// data-part, or data-live if it also follows the server by itself. Unasked, it leaves a part that is in use.
export async function refresh({ unasked = false } = {}) {
  const turn = ++latest;
  let response, text;
  try {
    response = await fetch(location.href);
    text = await response.text();
  } catch {
    document.getElementById("offline").hidden = false;
    return;
  }
  document.getElementById("offline").hidden = true;
  if (turn !== latest && unasked) return;
  const fresh = new DOMParser().parseFromString(text, "text/html");
  if (response.redirected || (!response.ok && !unasked)) {
    if (!hasUnread()) return location.reload();
    if (response.redirected) adopt(fresh);
    return;
  }
  if (response.ok) adopt(fresh);
  for (const part of document.querySelectorAll(unasked ? "[data-live]" : "[data-part], [data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!next || next.innerHTML === rendered.get(part.id) || (unasked && inUse(part))) continue;
    // An earlier request may end while a dialog is being filled in.
    if (part.closest("dialog[open]") || part.querySelector("dialog[open]")) continue;
    rendered.set(part.id, next.innerHTML);
    replace(part, next);
  }
}

// hasUnread is true while the page shows what a reload would wipe: a dialog, an error, or a panel marked data-report.
const hasUnread = () => document.querySelector("dialog[open], .toast.bad, .error:not(dialog *), [data-report]:not([hidden])");

function inUse(part) {
  const selection = getSelection();
  return part.querySelector("[aria-busy], :is(input, select, textarea):focus") ||
    (!selection.isCollapsed && part.contains(selection.anchorNode));
}

// The control that had the keyboard last, outside dialogs. A browser can't return to one that was replaced behind a dialog.
let place;
document.addEventListener("focusin", ({ target }) => {
  if (!target.closest("dialog")) place = target;
});
document.addEventListener("close", () => place?.focus({ preventScroll: true }), { capture: true });

// identities maps what each element stands for to the element. Rows come and go, so a position tells only between look-alikes.
function identities(elements) {
  const [known, seen] = [new Map(), new Map()];
  for (const element of elements) {
    const { path, disk } = element.closest("[data-path], [data-disk]")?.dataset ?? {};
    const subject = [...(element.form?.querySelectorAll("[type=hidden]") ?? [])].map((field) => field.value);
    const marks = ["id", "name", "href", "data-open", "data-set-old"].map((name) => element.getAttribute(name));
    const choice = element.matches("[type=checkbox], [type=radio]") && element.value;
    const identity = JSON.stringify([element.tagName, path, disk, subject, marks, choice, element.closest("details")?.className]);
    seen.set(identity, (seen.get(identity) ?? 0) + 1);
    known.set(identity + seen.get(identity), element);
  }
  return known;
}

// replace keeps the keyboard's place, what is unfolded and what is scrolled.
function replace(part, next) {
  const all = () => identities(part.querySelectorAll("a[href], button, input, select, summary, [tabindex], details, .scroll"));
  const before = [...all()].map(([identity, element]) => ({ identity, element, scrolled: element.matches(".scroll") && element.scrollLeft }));
  const focused = place === document.activeElement;
  part.replaceChildren(...next.childNodes);
  localise(part);
  const after = all();
  for (const { identity, element, scrolled } of before) {
    const successor = after.get(identity);
    if (successor && element.matches("details")) successor.open = element.open;
    if (successor && scrolled) successor.scrollLeft = scrolled;
    if (element !== place) continue;
    place = successor ?? document.getElementById("main");
    if (focused) place.focus({ preventScroll: true });
  }
}

// toast tells of a result. An error stays until it is dismissed.
export function toast(text, { error = false } = {}) {
  const toasts = document.getElementById("toasts");
  const note = Object.assign(document.createElement(error ? "button" : "p"), { className: error ? "toast bad" : "toast", textContent: text });
  note.addEventListener("click", () => note.remove());
  if (!error) setTimeout(() => note.remove(), 5000);
  toasts.append(note);
  if (toasts.children.length > 3) (toasts.querySelector(".toast:not(.bad):not(:last-child)") ?? toasts.firstChild).remove();
}

// ask resolves to true if the visitor picks the action.
export function ask(question, action, { danger = false } = {}) {
  const dialog = document.getElementById("confirm");
  document.getElementById("confirm-text").textContent = question;
  Object.assign(document.getElementById("confirm-yes"), { textContent: action, className: danger ? "primary danger" : "primary" });
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}

// copy works in plain HTTP too, where browsers withhold the clipboard's API.
export async function copy(element) {
  if (element.select) element.select();
  else getSelection().selectAllChildren(element);
  const copied = await navigator.clipboard?.writeText(element.value ?? element.textContent).then(() => true, () => false);
  toast(copied || document.execCommand("copy") ? "Copied" : "Selected: copy it with your keyboard");
}
