// Tries a channel's settings before they are saved.

import { post } from "./api.js";

for (const button of document.querySelectorAll("[data-test]")) {
  const { form } = button;
  const result = form.querySelector("output");
  const show = (tone, textContent) => Object.assign(result, { className: `notice ${tone}`, textContent, hidden: false });
  for (const event of ["input", "reset", "submit"]) form.addEventListener(event, () => (result.hidden = true));
  form.closest("dialog").addEventListener("close", () => form.reset()); // No secret stays in the page.

  button.addEventListener("click", async () => {
    if (button.ariaBusy || !form.reportValidity()) return;
    form.querySelector(".error")?.remove();
    result.hidden = true;
    button.ariaBusy = "true";
    try {
      await post("/alerts/test", Object.fromEntries(new FormData(form)));
      show("ok", "The test was sent. If it has arrived, choose Add.");
    } catch (error) {
      show("bad", error.message);
    } finally {
      button.ariaBusy = null;
    }
  });
}
