// Fills in the form of a channel that is edited, and tries a channel's settings before they are saved.

import { post } from "./api.js";

for (const button of document.querySelectorAll("[data-test]")) {
  const { form } = button;
  const result = form.querySelector("output");
  const show = (tone, textContent) => Object.assign(result, { className: `notice ${tone}`, textContent, hidden: false });
  for (const event of ["input", "reset", "submit"]) form.addEventListener(event, () => (result.hidden = true));
  form.closest("dialog").addEventListener("close", ({ target }) => target.open || form.reset()); // No secret stays in the page.

  button.addEventListener("click", async () => {
    if (button.ariaBusy || !form.reportValidity()) return;
    form.querySelector(".error")?.remove();
    result.hidden = true;
    button.ariaBusy = "true";
    try {
      await post("/alerts/test", { ...Object.fromEntries(new FormData(form)), no_login: form.elements.no_login.checked });
      show("ok", `The test was sent. If it has arrived, choose ${form.querySelector(".primary").textContent}.`);
    } catch (error) {
      show("bad", error.message);
    } finally {
      button.ariaBusy = null;
    }
  });
}

// This listener runs after console.js has reset the form and opened its dialog. The page never has a channel's secrets.
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-open]");
  if (!button) return;
  const channel = button.dataset.channel && JSON.parse(button.dataset.channel);
  const form = document.getElementById(button.dataset.open).querySelector("form");
  const { name, replaces, no_login: noLogin, url, token, username, password, to, from, server, security } = form.elements;
  Object.assign(form.dataset, channel ? { post: "/alerts/set", done: "Saved" } : { post: "/alerts/add", done: "Added" });
  form.querySelector(".primary").textContent = channel ? "Save" : "Add";
  replaces.value = channel?.name ?? "";
  replaces.disabled = noLogin.disabled = !channel;
  noLogin.parentNode.hidden = !channel?.has_login;
  for (const field of [url, token, username, password].filter(Boolean)) {
    field.dataset.example ??= field.placeholder;
    field.placeholder = (field === url ? channel : channel?.has_login) ? "Leave empty to keep it" : field.dataset.example;
  }
  if (url) url.required = !channel;
  if (!channel) return;
  name.value = channel.name;
  if (server) [to.value, from.value, server.value, security.value] = [channel.target, channel.from, channel.server, channel.security ?? "starttls"];
});
