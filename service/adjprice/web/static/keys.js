// The keyboard.

import { byId } from "./dom.js";

const search = byId("search");
const linkOf = (row) => row?.querySelector("a");

function move(step) {
  const row = document.activeElement.closest("#rows tr");
  const next = row ? (step > 0 ? row.nextSibling : row.previousSibling) : step > 0 && byId("rows").firstChild;
  if (next) linkOf(next).focus();
  else if (step < 0) search.focus();
}

/** The series of that very name, if there is one; else the first found. */
function openFound() {
  const links = [...byId("rows").children].map(linkOf);
  (links.find((link) => link.textContent === search.value.trim().toUpperCase()) ?? links[0])?.click();
  search.blur();
}

function clearSearch() {
  search.value = "";
  search.dispatchEvent(new Event("input"));
}

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const [typing, onList] = [event.target === search, !byId("list").hidden];
  const action = {
    "/": !event.target.matches("input") && (() => (search.focus(), search.select())),
    ArrowDown: onList && (() => move(1)),
    ArrowUp: onList && (() => move(-1)),
    Enter: typing && onList && openFound,
    Escape: onList ? clearSearch : () => (location.hash = ""),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
});
