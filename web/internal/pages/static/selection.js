// The ticks beside the folders and files of a page's #listing.

const boxes = () => [...document.querySelectorAll("#listing tbody [type=checkbox]")];

export const ticked = () => boxes().filter((box) => box.checked);
export const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
export const several = (n, noun) => `${n.toLocaleString()} ${noun}${n === 1 ? "" : "s"}`;

// chosen gives what some boxes stand for: the keys and folders that the API takes, and the names to show.
export function chosen(some) {
  const values = (name) => some.filter((box) => box.name === name).map((box) => JSON.parse(box.value));
  return { keys: values("keys"), folders: values("folders"), names: some.map((box) => box.dataset.name) };
}

const offers = [];

// offer shows a button while something is ticked, or with single while one thing is.
export function offer(button, verb, { single = false } = {}) {
  offers.push((n) => Object.assign(button, { hidden: single ? n !== 1 : n === 0, textContent: single ? verb : `${verb} ${several(n, "item")}` }));
  show();
}

function show() {
  const n = ticked().length;
  for (const update of offers) update(n);
  const all = document.getElementById("pick-all");
  if (all) Object.assign(all, { checked: n === boxes().length, indeterminate: n > 0 && n < boxes().length });
}

const listing = document.getElementById("listing");
listing?.addEventListener("change", ({ target }) => {
  if (target.id === "pick-all") for (const box of boxes()) box.checked = target.checked;
  show();
});
if (listing) new MutationObserver(show).observe(listing, { childList: true });
