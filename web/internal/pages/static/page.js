// What any script may do to the page: refresh it, tell and ask. Text is only ever set as text.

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
  if (response.redirected || (!response.ok && !unasked)) return location.reload();
  const fresh = new DOMParser().parseFromString(text, "text/html");
  for (const part of document.querySelectorAll(unasked ? "[data-live]" : "[data-part], [data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!next || next.innerHTML === rendered.get(part.id) || (unasked && inUse(part))) continue;
    rendered.set(part.id, next.innerHTML);
    replace(part, next);
  }
}

function inUse(part) {
  const selection = getSelection();
  return part.querySelector("dialog[open], [aria-busy], :is(input, select, textarea):focus") ||
    (!selection.isCollapsed && part.contains(selection.anchorNode));
}

// The control that had the keyboard last, outside dialogs. A browser can't return to one that was replaced behind a dialog.
let place;
document.addEventListener("focusin", ({ target }) => {
  if (!target.closest("dialog")) place = target;
});
document.addEventListener("close", () => place?.focus({ preventScroll: true }), { capture: true });

// replace keeps the keyboard's place, what is unfolded and what is scrolled.
function replace(part, next) {
  const all = (selector) => [...part.querySelectorAll(selector)];
  const stops = "a[href], button, input, select, summary, [tabindex]";
  const [stop, focused] = [all(stops).indexOf(place), place === document.activeElement];
  const open = all("details").map((details) => details.open);
  const scrolled = all(".scroll").map((box) => box.scrollLeft);
  part.replaceChildren(...next.childNodes);
  localise(part);
  all("details").forEach((details, i) => (details.open = open[i] ?? details.open));
  all(".scroll").forEach((box, i) => (box.scrollLeft = scrolled[i] ?? 0));
  if (stop < 0) return;
  place = all(stops)[stop] ?? document.getElementById("main");
  if (focused) place.focus({ preventScroll: true });
}

// toast tells of a result. An error stays until it is dismissed.
export function toast(text, { error = false } = {}) {
  const toasts = document.getElementById("toasts");
  const note = Object.assign(document.createElement(error ? "button" : "p"), { className: error ? "toast bad" : "toast", textContent: text });
  note.addEventListener("click", () => note.remove());
  if (!error) setTimeout(() => note.remove(), 5000);
  toasts.append(note);
  if (toasts.children.length > 3) toasts.firstChild.remove();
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
