// Tells why a disk woke, for the mark nearest the pointer or the one reached by the arrow keys.

import { refresh } from "./page.js";

const timeline = document.getElementById("timeline");
const detail = document.getElementById("wake-detail");

const describe = (mark) => `${mark.parentNode.dataset.disk}\n${mark.textContent}`;

function choose(mark) {
  if (!mark || mark.matches(".chosen")) return;
  timeline.querySelector(".chosen")?.classList.remove("chosen");
  mark.classList.add("chosen");
  if (detail.textContent !== describe(mark)) detail.textContent = describe(mark);
}

function point({ target, clientX }) {
  const distance = (mark) => Math.abs(mark.getBoundingClientRect().x + mark.getBoundingClientRect().width / 2 - clientX);
  choose([...(target.closest(".track")?.querySelectorAll("circle") ?? [])].sort((a, b) => distance(a) - distance(b))[0]);
}

timeline.addEventListener("pointermove", point);
timeline.addEventListener("pointerdown", point);
timeline.addEventListener("keydown", (event) => {
  const marks = [...event.target.querySelectorAll(":scope > circle")];
  const at = marks.findIndex((mark) => mark.matches(".chosen"));
  const last = marks.length - 1;
  const next = { ArrowLeft: at < 0 ? last : at - 1, ArrowRight: at + 1, Home: 0, End: last }[event.key];
  if (next === undefined || !marks.length || event.altKey) return;
  event.preventDefault();
  choose(marks[next]);
});

// A refresh replaces the marks.
new MutationObserver(() => choose([...timeline.querySelectorAll("circle")].find((mark) => describe(mark) === detail.textContent)))
  .observe(timeline, { childList: true });

// The server draws the time axis, so it must know this browser's zone.
const zone = `torpor_utc_offset=${-new Date().getTimezoneOffset()}`;
if (!document.cookie.split("; ").includes(zone)) {
  document.cookie = `${zone}; Path=/; SameSite=Strict; Max-Age=31536000`;
  refresh({ unasked: true });
}
