// A folder's pictures as a grid, and the folder or what is ticked in it as a zip.

import { get, prefix as api } from "./api.js";
import { gallery } from "./gallery.js";
import { toast } from "./page.js";
import { chosen, several, ticked } from "./selection.js";

const byId = (id) => document.getElementById(id);
const [listing, zip] = [byId("listing"), byId("zip")];
const { bucket } = byId("folder").dataset;
const prefix = JSON.parse(byId("folder").dataset.prefix);

gallery(listing, byId("switch-view"), (entry) => {
  const query = new URLSearchParams({ bucket, key: JSON.parse(entry.closest("tr").querySelector("[name=keys]").value) });
  return { thumbnail: `${api}/objects/thumbnail?${query}`, picture: `${api}/objects/content?${query}&inline=true` };
});

function label() {
  const n = ticked().length;
  zip.textContent = n ? `Download ${several(n, "item")}` : "Download as a zip";
  // Beside what a search has found, nobody expects the whole folder.
  zip.hidden = !listing.querySelector("tbody tr") || (n === 0 && byId("search-text").defaultValue !== "");
}
// The page's own listener ticks the rows for "Select all", before the event comes up to the document.
document.addEventListener("change", label);
new MutationObserver(label).observe(listing, { childList: true });
label();

zip.addEventListener("click", async () => {
  const { keys, folders } = chosen(ticked());
  const query = [["bucket", bucket], ["prefix", prefix], ...[...folders, ...keys].map((key) => ["name", key.slice(prefix.length)])];
  zip.ariaBusy = true;
  try {
    // A browser would show a download's refusal without its reason.
    await get("/objects/zip/check", query);
    Object.assign(document.createElement("a"), { href: `${api}/objects/zip?${new URLSearchParams(query)}`, download: "" }).click();
    toast("The download starts in a moment, or in some seconds if a disk must wake.");
  } catch (error) {
    const tooLong = error.status === 414 || error.status === 431;
    toast(tooLong ? "Those are too many long names for one zip. Tick fewer, or none for the whole folder." : error.message, { error: true });
  }
  zip.ariaBusy = null;
});
