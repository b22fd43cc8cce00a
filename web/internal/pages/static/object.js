import "./link.js";
import "./preview.js";
