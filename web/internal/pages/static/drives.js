// The dialogs that take in a disk offer the blank drives that are plugged in, and else a directory.

import { get } from "./api.js";

function size(bytes) {
  // As on the drive's own label, in powers of ten.
  const [unit, scale] = bytes >= 1e12 ? ["TB", 1e12] : bytes >= 1e9 ? ["GB", 1e9] : ["MB", 1e6];
  return `${Number((bytes / scale).toPrecision(3))} ${unit}`;
}
const title = (drive) => `${drive.model || "Drive"}, ${size(drive.size_bytes)}`;
const facts = (drive) => [drive.serial && `serial ${drive.serial}`, drive.rotational ? "hard disk" : "SSD", drive.node].filter(Boolean).join(" · ");

export function offerDrives(form) {
  const part = (name) => form.querySelector(`[data-drives="${name}"]`);
  const { drive, drive_id: id } = form.elements;
  let offered = [];
  let turn = 0;

  // A part that is hidden is disabled too, so that it is neither checked nor sent.
  function choose(node) {
    const chosen = offered.find((d) => d.node === node);
    [drive.value, id.value] = [chosen?.node ?? "", chosen?.id ?? ""];
    part("format").hidden = part("format").disabled = !chosen;
    part("directory").hidden = part("directory").disabled = Boolean(chosen);
    part("chosen").textContent = chosen ? `${title(chosen)} (${facts(chosen)})` : "";
    part("typed").value = "";
    for (const radio of part("list").querySelectorAll("input")) radio.checked = radio.value === (chosen?.node ?? "");
  }

  function option(value, text, hint) {
    const label = part("option").content.firstElementChild.cloneNode(true);
    label.querySelector("input").value = value;
    label.querySelector("b").textContent = text;
    label.querySelector(".hint").textContent = hint;
    return label;
  }

  async function look() {
    const mine = ++turn;
    part("state").textContent = "Looking for drives…";
    const { drives = [], problem } = await get("/drives").catch((error) => ({ problem: error.message }));
    if (mine !== turn || form.querySelector("[aria-busy]")) return;
    offered = drives.filter((d) => !d.refusal);
    const options = offered.map((d) => option(d.node, title(d), facts(d)));
    part("list").replaceChildren(...options, ...(options.length ? [option("", "A disk that I have mounted myself", "")] : []));
    part("state").textContent = problem ? `No drive can be offered: ${problem}.` : options.length ? "" : "No blank drive is plugged in.";
    const refused = drives.filter((d) => d.refusal);
    part("refused").hidden = refused.length === 0;
    part("refused").querySelector("ul").replaceChildren(
      ...refused.map((d) => Object.assign(document.createElement("li"), { textContent: `${title(d)} (${facts(d)}): ${d.refusal}` })),
    );
    // Whoever has begun to name a directory keeps to it.
    const named = part("directory").querySelector("[pattern]").dataset.typed;
    choose(drive.value || (named ? "" : offered[0]?.node));
  }

  part("list").addEventListener("change", ({ target }) => choose(target.value));
  part("again").addEventListener("click", look);
  part("directory").addEventListener("input", ({ target }) => (target.dataset.typed = "yes"));
  // A dialog's form is reset when it is opened.
  form.addEventListener("reset", () => {
    offered = [];
    delete part("directory").querySelector("[pattern]").dataset.typed;
    part("list").replaceChildren();
    choose("");
    look();
  });
}
