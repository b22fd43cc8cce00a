// Fills in the form for a share with the rights that it has. Only an admin's page has that form.

const form = document.querySelector("#set-share form");
const boxes = (right) => [...form.querySelectorAll(`[name="${right}[]"]`)];

// This listener runs after console.js has reset the form and opened its dialog.
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-open=set-share]");
  if (!button) return;
  const { setBucket, timeMachine, write = "", read = "" } = button.dataset;
  // A new share has one name, from which the server finds its bucket. One that is changed keeps its bucket.
  form.elements.bucket.closest("label").hidden = Boolean(setBucket);
  form.elements.name.closest("label").hidden = !setBucket;
  form.dataset.subject = setBucket ? "name" : "bucket";
  form.elements.bucket.setCustomValidity("");
  form.elements.time_machine.checked = timeMachine !== undefined;
  for (const box of boxes("write")) box.checked = write.split(" ").includes(box.value);
  for (const box of boxes("read")) box.checked = `${write} ${read}`.split(" ").includes(box.value);
});

form?.addEventListener("input", ({ target }) => {
  if (target.name === "bucket") {
    // Saving would replace that share's rights unseen.
    const shared = [...document.querySelectorAll("#shares [data-path]")].some((card) => [card.dataset.path, card.dataset.name].includes(target.value.normalize()));
    target.setCustomValidity(shared ? "That is shared already: use its Change button." : "");
  }
  // Whoever may write may read.
  const partner = (right) => boxes(right).find((box) => box.value === target.value);
  if (target.name === "write[]" && target.checked) partner("read").checked = true;
  if (target.name === "read[]" && !target.checked) partner("write").checked = false;
});
