// The plot list: following the crew for "Nearest first", and keeping its choices for the next time.

import { Locator } from "./here.js";

const MOVED_M = 10;
const MEMORY = "fieldcam-list";
const form = document.getElementById("search");
const { sort, near, crew } = form.elements;
const locator = new Locator(form);
const note = document.getElementById("here");
let [stop, listedFrom] = [null, null];

// Out of range, the plots that are on the page are still measured and ordered from here.
function measureRows(here) {
  const rows = [...document.querySelectorAll("#plots [data-place]")].map((row) => {
    const [latitude, longitude] = JSON.parse(row.dataset.place);
    return { row, ...locator.way(here, { latitude, longitude }) };
  });
  for (const { row, text } of rows.sort((a, b) => b.metres - a.metres)) {
    row.querySelector(".way").textContent = text;
    row.parentElement.prepend(row);
  }
}

function moveTo(here, why) {
  locator.explain(note, here, why);
  if (!here || (listedFrom && locator.way(listedFrom, here).metres < MOVED_M)) return;
  listedFrom = here;
  measureRows(here);
  // A later page keeps the plots that it was reached with.
  if (near.value && document.getElementById("plots").dataset.page !== "1") return;
  near.value = `${here.latitude.toFixed(6)},${here.longitude.toFixed(6)}`;
  htmx.trigger(form, "again");
}

function followIfAsked() {
  stop?.();
  listedFrom = null;
  locator.explain(note, null, null);
  if (sort.value === "near") stop = locator.follow(moveTo);
  else near.value = "";
}

function recall() {
  let kept = {};
  try {
    kept = (!location.search && JSON.parse(sessionStorage.getItem(MEMORY))) || {};
  } catch {}
  const boxes = [sort, crew].filter((box) => box && [...box.options].some(({ value }) => value && value === kept[box.name]));
  for (const box of boxes) box.value = kept[box.name];
  if (boxes.length) htmx.trigger(form, "again");
}

form.addEventListener("htmx:afterRequest", ({ detail }) => {
  if (!detail.successful) return;
  const chosen = [...new FormData(form)].filter(([name, value]) => value && name !== "near");
  history.replaceState(null, "", chosen.length ? `?${new URLSearchParams(chosen)}` : location.pathname);
  try {
    sessionStorage.setItem(MEMORY, JSON.stringify(Object.fromEntries(chosen)));
  } catch {}
});
sort.addEventListener("change", followIfAsked);
addEventListener("DOMContentLoaded", () => (recall(), followIfAsked())); // By then htmx has the form.
