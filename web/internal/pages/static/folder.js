// What every visitor can do on the folder page. A writer's page has changes.js too.

import "./link.js";
import "./selection.js";

const byId = (id) => document.getElementById(id);

// A form would change the line breaks in a folder's name.
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const query = new URLSearchParams(location.search);
  query.set("prefix", JSON.parse(byId("folder").dataset.prefix));
  query.set("q", byId("search-text").value);
  query.delete("after");
  query.delete("before");
  location.search = query;
});
