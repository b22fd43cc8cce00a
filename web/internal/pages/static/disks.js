import { offerDrives } from "./drives.js";

for (const form of document.querySelectorAll("form:has([name=drive])")) offerDrives(form);

// A change of disks is answered only when it is done. Its dialog waits, so that a refusal shows beside the
// field, and makes way once its own job has progress to show.

const jobs = document.getElementById("jobs");
new MutationObserver(() => {
  const dialog = document.querySelector("dialog[open][data-until]:has([aria-busy])");
  if (!dialog) return;
  const disk = dialog.querySelector('[name=new], [name=path], [name="paths[]"]').value.replace(/\/+$/, "");
  const begun = jobs.querySelectorAll(`[data-begun][data-kind="${dialog.dataset.until}"]`);
  // Where a drive is mounted is not known here.
  const isDrive = dialog.querySelector("[name=drive]")?.value;
  if (![...begun].some((job) => isDrive || job.dataset.disk === disk)) return;
  dialog.close();
  jobs.scrollIntoView({ block: "nearest" });
}).observe(jobs, { childList: true });

// The buttons for upkeep lie far below the jobs.
for (const kind of ["scrub", "compact"]) {
  const button = document.getElementById(kind);
  let shown = false;
  button.addEventListener("click", () => (shown = false));
  button.form.addEventListener("done", () => scrollTo(0, 0));
  new MutationObserver(() => {
    if (shown || !button.ariaBusy || !jobs.querySelector(`[data-kind="${kind}"]`)) return;
    shown = true;
    jobs.scrollIntoView({ block: "nearest" });
  }).observe(jobs, { childList: true });
}

// A hot disk belongs to no gear.
const addition = document.querySelector("#add-disk form");
function offerGear(offered) {
  addition.elements.gear.disabled = document.getElementById("add-gear").hidden = !offered;
}
addition.addEventListener("change", () => offerGear(addition.elements.role.value !== "hot"));
addition.addEventListener("reset", () => offerGear(true));
