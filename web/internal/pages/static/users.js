// Has a password typed twice, and leaves none in the page.

for (const again of document.querySelectorAll(".again")) {
  const { form } = again;
  form.addEventListener("input", () => again.setCustomValidity(again.value === form.elements.password.value ? "" : "The two passwords differ."));
  form.closest("dialog")?.addEventListener("close", ({ target }) => target.open || form.reset());
}
