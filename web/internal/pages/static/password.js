import "./users.js";

document.addEventListener("done", ({ target }) => target.reset());
