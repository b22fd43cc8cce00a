// The dialog that makes a link to a file or a folder.

import { localise } from "./page.js";

const byId = (id) => document.getElementById(id);

function showLink(link) {
  byId("share-result").hidden = byId("share-copy").hidden = !link;
  byId("share-make").hidden = byId("share-life").hidden = Boolean(link);
  if (!link) return;
  byId("share-link").value = location.origin + link.path;
  byId("share-expiry").dateTime = link.expires;
  localise(byId("share-result"));
  Object.assign(byId("share-warning"), { textContent: link.warning ?? "", hidden: !link.warning });
  byId("share-copy").focus();
}

byId("share").addEventListener("done", ({ detail }) => showLink(detail));
byId("share").addEventListener("reset", () => showLink(null));
