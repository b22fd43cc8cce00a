// The page of a link, as its visitor sees it.

import { gallery } from "./gallery.js";
import { localise } from "./page.js";
import "./preview.js";

localise(document);

const listing = document.getElementById("listing");
if (listing) gallery(listing, document.getElementById("switch-view"), ({ href }) => ({ thumbnail: href.replace("/file?", "/thumbnail?"), picture: href }));
