// A table of files as a grid of thumbnails, and a viewer for its pictures. Each row has one a.entry, whose text is the file's name.

const pictureName = /\.(jpe?g|jpe|jfif|png|gif|webp|hei[cf]|avif|bmp)$/i;
const thumbnailName = /\.(jpe?g|jpe|jfif|png|gif|webp)$/i;
// A missing thumbnail may be in the making. It is asked for again so often, each time after twice the wait.
const [retries, firstRetry] = [7, 1500];
const [slowPicture, swipe] = [600, 50];

const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const nameOf = (entry) => entry.textContent.trim();

// A page keeps the images that it has loaded by their URL, whatever their headers say.
let loads = 0;
function afresh(address) {
  const url = new URL(address, location.href);
  if (loads > 0) url.searchParams.set("load", loads);
  return url.href;
}

// gallery takes a listing, the button that switches its view, and a function that gives an entry's URLs as { thumbnail, picture }.
export function gallery(listing, button, urlsOf) {
  const pictures = () => [...listing.querySelectorAll("tbody tr:not(.deleted) a.entry:not(.folder)")].filter((entry) => pictureName.test(nameOf(entry)));
  const inGrid = () => listing.classList.contains("gallery");
  const choice = `view ${location.pathname} ${new URLSearchParams(location.search).get("prefix") ?? ""}`;

  function load(entry, attempt = 0) {
    if (!entry.isConnected || !thumbnailName.test(nameOf(entry)) || entry.querySelector("img")) return;
    const image = make("img", { alt: "", loading: "lazy", decoding: "async" });
    image.onload = () => entry.classList.add("shown");
    image.onerror = () => {
      image.remove();
      if (attempt < retries) setTimeout(() => (loads++, load(entry, attempt + 1)), firstRetry << attempt);
    };
    image.src = afresh(urlsOf(entry).thumbnail);
    entry.prepend(image);
  }

  function arrange() {
    const all = pictures();
    // What a search has found is listed, with the folders that it is in.
    const mostly = !new URLSearchParams(location.search).get("q") && 2 * all.length > listing.querySelectorAll("tbody tr").length;
    const grid = all.length > 0 && (sessionStorage.getItem(choice) ?? (mostly ? "grid" : "list")) === "grid";
    listing.classList.toggle("gallery", grid);
    Object.assign(button, { hidden: all.length === 0, textContent: grid ? "Show as a list" : "Show as a grid" });
    for (const entry of all) {
      entry.classList.add("picture");
      entry.title = nameOf(entry);
      if (grid) load(entry);
    }
  }

  // Looking at a picture has woken its disk, and so its neighbours get their thumbnails.
  const view = viewer(listing, pictures, urlsOf, () => (loads++, arrange()));
  button.addEventListener("click", () => {
    sessionStorage.setItem(choice, inGrid() ? "list" : "grid");
    arrange();
  });
  listing.addEventListener("click", (event) => {
    const entry = event.target.closest("a.picture");
    if (!entry || !inGrid() || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    view(entry);
  });
  new MutationObserver(() => (loads++, arrange())).observe(listing, { childList: true });
  arrange();

  const arrival = { "#first-picture": 0, "#last-picture": -1 }[location.hash];
  if (arrival !== undefined) {
    history.replaceState(null, "", location.pathname + location.search);
    if (pictures().length > 0) view(pictures().at(arrival));
  }
}

// viewer returns a function that shows an entry's picture large. While it is open it has a place in the
// browser's history, so that Back leads from it to the grid, and from "Details" to it.
function viewer(listing, pictures, urlsOf, closed) {
  const control = (className, textContent, ariaLabel, onclick) => make("button", { className, textContent, ariaLabel, onclick });
  const [title, details] = [make("h2", { className: "clip", id: "viewer-name" }), make("a", { className: "button" }, "Details")];
  const [stage, state] = [make("div", { className: "stage" }), make("p", { role: "status" })];
  const [previous, next] = [control("previous", "‹", "Previous picture", () => step(-1)), control("next", "›", "Next picture", () => step(1))];
  const close = Object.assign(control("close", "×", "Close", () => dialog.close()), { autofocus: true });
  const dialog = make("dialog", { id: "viewer" }, make("header", {}, title, details, close), stage, state, previous, next);
  dialog.setAttribute("aria-labelledby", title.id);
  document.body.append(dialog);
  let current, image, timer;

  // neighbour is an entry, or past the page's end the link to another page.
  const neighbour = (by) => pictures()[pictures().indexOf(current) + by] ?? document.querySelector(`a[rel=${by > 0 ? "next" : "prev"}]`);

  function step(by) {
    const target = neighbour(by);
    if (target?.rel) location.replace(target.href + (by > 0 ? "#first-picture" : "#last-picture"));
    else if (target) show(target);
  }

  function stop() {
    clearTimeout(timer);
    state.textContent = "";
    if (!image) return;
    image.onload = image.onerror = null;
    image.removeAttribute("src"); // That ends its download.
  }

  function show(entry) {
    stop();
    current = entry;
    history[history.state?.picture ? "replaceState" : "pushState"]({ picture: entry.href }, "");
    title.textContent = nameOf(entry);
    details.href = entry.href;
    [previous.hidden, next.hidden] = [!neighbour(-1), !neighbour(1)];
    const small = entry.matches(".shown") ? [make("img", { alt: "", className: "blurred", src: entry.querySelector("img").src })] : [];
    stage.replaceChildren(...small);
    const tell = (text) => (clearTimeout(timer), (state.textContent = text));
    timer = setTimeout(() => tell("Fetching the picture. If its disk is asleep, waking it takes some seconds."), slowPicture);
    image = make("img", { alt: nameOf(entry) });
    image.onload = () => (tell(""), stage.replaceChildren(image));
    image.onerror = () => tell("This picture can't be shown here. “Details” says more, and lets you download it.");
    image.src = afresh(urlsOf(entry).picture);
    if (!dialog.open) dialog.showModal();
    if (!dialog.contains(document.activeElement) || document.activeElement.hidden) close.focus();
  }

  dialog.addEventListener("keydown", ({ key, altKey }) => {
    if (!altKey && (key === "ArrowLeft" || key === "ArrowRight")) step(key === "ArrowLeft" ? -1 : 1);
  });
  let touched;
  stage.addEventListener("touchstart", ({ touches }) => (touched = touches.length === 1 && visualViewport.scale === 1 && touches[0]), { passive: true });
  stage.addEventListener("touchend", ({ changedTouches: [end] }) => {
    const [across, down] = touched ? [end.clientX - touched.clientX, end.clientY - touched.clientY] : [0, 0];
    if (Math.abs(across) > Math.max(swipe, Math.abs(down))) step(across > 0 ? -1 : 1);
  });
  dialog.addEventListener("close", () => {
    if (dialog.open) return;
    stop();
    if (history.state?.picture) history.back();
    if (listing.contains(current)) current.focus();
    closed();
  });
  function followHistory() {
    const entry = pictures().find(({ href }) => href === history.state?.picture);
    if (entry) return show(entry);
    history.replaceState(null, ""); // The picture may have been deleted.
    dialog.close();
    // The browser is about to scroll to where the viewer was opened.
    setTimeout(() => current?.scrollIntoView({ block: "nearest" }));
  }
  addEventListener("popstate", followHistory);
  if (history.state?.picture) followHistory();
  return show;
}
