// Gives a link the address by which the browser came, which behind a proxy the server may not know.

document.addEventListener("click", ({ target }) => {
  const path = target.closest("[data-link]")?.dataset.link;
  if (path) document.getElementById("address-text").value = location.origin + path;
});
