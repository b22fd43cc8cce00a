// The object page's preview, and its link to share.

const maxText = 64 << 10;
const byId = (id) => document.getElementById(id);
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

async function textPreview(url, size) {
  const response = await fetch(url, { headers: { Range: `bytes=0-${maxText - 1}` } });
  if (!response.ok) throw new Error((await response.json()).error);
  const text = make("pre", { textContent: await response.text(), tabIndex: 0 });
  return size > maxText ? [text, make("p", { className: "hint", textContent: "This is only the start. Download the file to see the rest." })] : [text];
}

function mediaPreview(url, kind, name) {
  const media = kind === "image" ? make("img", { alt: name }) : make(kind, { controls: true, preload: "metadata", ariaLabel: name });
  return new Promise((resolve, reject) => {
    media.addEventListener(kind === "image" ? "load" : "loadedmetadata", () => resolve([media]));
    media.addEventListener("error", () => reject(new Error("this browser can't read it. Try downloading it.")));
    media.src = url;
  });
}

async function preview(card, { unasked }) {
  const button = card.querySelector("button");
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  const { content, kind, name, size } = card.dataset;
  const url = unasked ? `${content}&glance=true` : content;
  try {
    card.replaceChildren(...(await (kind === "text" ? textPreview(url, Number(size)) : mediaPreview(url, kind, name))));
  } catch (error) {
    card.replaceChildren(make("p", { className: "muted", textContent: `The file can't be shown: ${error.message}` }));
  }
}

const card = byId("preview");
card?.addEventListener("click", ({ target }) => target.closest("button") && preview(card, { unasked: false }));
if (card && "unasked" in card.dataset) preview(card, { unasked: true });

function showLink(link) {
  byId("share-result").hidden = byId("share-copy").hidden = !link;
  byId("share-make").hidden = Boolean(link);
  if (!link) return;
  byId("share-link").value = link.url;
  Object.assign(byId("share-warning"), { textContent: link.warning ?? "", hidden: !link.warning });
  byId("share-copy").focus();
}

byId("share").addEventListener("done", ({ detail }) => showLink(detail));
for (const kind of ["reset", "change"]) byId("share").addEventListener(kind, () => showLink(null));
