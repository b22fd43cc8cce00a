// Shows a file in the card #preview. It blames the browser only for a file that the server has sent.

const maxText = 64 << 10;
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

// read hands a range's bytes to take, or throws what kept the server from sending them.
async function read(url, range, take = () => {}) {
  const response = await fetch(url, { headers: { Range: `bytes=${range}` } }).catch(() => {
    throw new Error("the server does not answer.");
  });
  if (response.status === 401) throw new Error("you are logged out. Log in, and try again.");
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? `the server answered ${response.status}.`);
  await response.body.pipeTo(new WritableStream({ write: take })).catch(() => {
    throw new Error("the server broke off while sending it.");
  });
}

async function textPreview(url, { size }) {
  const [text, decoder] = [make("pre", { tabIndex: 0 }), new TextDecoder()];
  // As a stream, it holds back a character that the range has cut in two.
  await read(url, `0-${maxText - 1}`, (bytes) => text.append(decoder.decode(bytes, { stream: true })));
  return size > maxText ? [text, make("p", { className: "hint", textContent: "This is only the start. Download the file to see the rest." })] : [text];
}

// load resolves to null if the element fails, since it does not say why.
function load(url, { kind, name }) {
  const media = kind === "image" ? make("img", { alt: name }) : make(kind, { controls: true, preload: "metadata", ariaLabel: name });
  return new Promise((resolve) => {
    media.addEventListener(kind === "image" ? "load" : "loadedmetadata", () => resolve(media));
    media.addEventListener("error", () => resolve(null));
    media.src = url;
  });
}

const undecodable = "this browser can't read it. Try downloading it.";

async function mediaPreview(url, file, fail) {
  let media = await load(url, file);
  if (!media) {
    // A film has its index at one end or the other.
    for (const range of file.kind === "image" ? ["0-"] : [`0-${maxText}`, `-${maxText}`]) await read(url, range);
    media = await load(url, file); // The server may have failed only the first time.
  }
  if (!media) throw new Error(undecodable);
  media.addEventListener("error", () => fail(new Error(media.error?.code === MediaError.MEDIA_ERR_DECODE ? undecodable : "the server broke off while sending it.")));
  return [media];
}

async function preview(card, { unasked }) {
  const button = card.querySelector("button");
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  const file = card.dataset;
  const fail = ({ message }) => {
    const note = make("div", { className: "empty", role: "alert" });
    note.append(make("p", { textContent: `The file can't be shown: ${message}` }), make("button", { textContent: "Try again" }));
    card.replaceChildren(note);
  };
  const show = file.kind === "text" ? textPreview : mediaPreview;
  await show(unasked ? `${file.content}&glance=true` : file.content, file, fail).then((parts) => card.replaceChildren(...parts), fail);
}

const card = document.getElementById("preview");
card?.addEventListener("click", ({ target }) => target.closest("button") && preview(card, { unasked: false }));
if (card && "unasked" in card.dataset) preview(card, { unasked: true });
