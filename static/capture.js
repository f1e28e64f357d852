// The guide's controls: the camera, and the forms that go through the outbox.

import { around, guide, isOnALine, loaded, position, slotsOf } from "./guide.js";
import { add, allListed, outbox, plotOnScreen, waiting } from "./outbox.js";
import { words } from "./send.js";
import { pointArrow, stayAwake, tilt, watchLevel } from "./sensors.js";

const PAUSE_MS = 1200;
const visit = document.body.dataset.visit;
const byId = (id) => document.getElementById(id);
const upload = byId("upload");
let aim = null; // The slot that was on the screen when the picker opened.
let asked = null; // The same, for a dialog.
let pause = null;

function onScreen() {
  const { slot, label } = document.querySelector(".step").dataset;
  return { slot, label, station: slot.split("/")[0], seen: (position().taken[slot] ?? []).join(" ") };
}

function queue(url, fields, label = "", file = undefined) {
  return add({ url, fields, label, visit, plot: plotOnScreen(), kind: url.split("/").pop() }, file);
}

const jump = (slot) => queue(byId("jump").getAttribute("action"), { slot });

// The crown height saves itself, and always ahead of the next photo.
const failure = byId("failure");
async function saveCrowns() {
  clearTimeout(pause);
  const box = byId("crown_height");
  if (!box || box.value === box.defaultValue) return;
  box.defaultValue = box.value;
  failure.hidden = true;
  await queue(box.form.getAttribute("action"), { crown_height: box.value }, words.crowns);
}
document.addEventListener("input", ({ target }) => {
  clearTimeout(pause);
  if (target.id === "crown_height" && /^\d+([.,]\d+)?$/.test(target.value)) pause = setTimeout(saveCrowns, PAUSE_MS);
});
for (const name of ["focusout", "visibilitychange"]) document.addEventListener(name, saveCrowns);
outbox.addEventListener("refused", (event) => {
  if (event.detail.kind !== "crowns" || event.detail.visit !== visit) return;
  event.preventDefault();
  if (waiting().findLast((item) => item.url === event.detail.url)?.token !== event.detail.token) return; // Put right since.
  Object.assign(failure, { textContent: `${event.detail.body.error} ${words.crownsKept}`, hidden: false });
});
failure.addEventListener("click", () => (failure.hidden = true));

const noting = byId("noting");
const noteForm = noting.querySelector("form");

// What was just typed goes along to the station that is chosen.
function showNote(typed = "") {
  const { station, note } = noteForm.elements;
  note.defaultValue = position().notes[station.value] ?? "";
  note.value = `${note.defaultValue}\n${typed}`.trim();
}

function saveNote() {
  const { station, note } = noteForm.elements;
  if (!noting.open || note.value === note.defaultValue) return;
  queue(noteForm.getAttribute("action"), { station: station.value, note: note.value, was: note.defaultValue }, station.value);
  note.defaultValue = note.value;
}
noteForm.elements.station.addEventListener("change", () => {
  const { note } = noteForm.elements;
  showNote(note.value.replace(note.defaultValue, "").trim());
});
noting.addEventListener("cancel", saveNote); // Android's Back, which is often meant for the keyboard.
document.addEventListener("visibilitychange", saveNote);

async function ask(id, about) {
  await loaded;
  const dialog = byId(id);
  const { filled, last, others, skipped } = position();
  asked = about;
  dialog.querySelector("form").reset();
  for (const part of dialog.querySelectorAll("[data-name]")) part.textContent = about[part.dataset.name];
  for (const part of dialog.querySelectorAll("[data-for]")) {
    const skips = skipped.some((key) => key.startsWith(`${about.station}/`));
    const shown = { line: isOnALine(about.station), others: others.length > 0, skipped: skips, done: !skips };
    part.hidden = !(shown[part.dataset.for] ?? about.slot.endsWith(part.dataset.for));
  }
  for (const part of dialog.querySelectorAll("[data-count]")) {
    part.textContent = `(${around("observe", about.slot, part.dataset.count, filled).length})`;
  }
  if (id === "noting") {
    dialog.querySelector("select").value = position().slot || !last ? about.station : last.split("/")[0];
    showNote();
  }
  for (const option of dialog.querySelectorAll("[data-label]")) {
    option.textContent = option.dataset.label + (filled.includes(option.value) ? " ✓" : "");
    option.selected = option.value === about.slot;
  }
  dialog.showModal();
}

document.addEventListener("click", async ({ target }) => {
  const { pick } = target.closest("[data-pick]")?.dataset ?? {};
  if (pick) aim = { ...onScreen(), tilt: pick === "camera-input" ? tilt() : null };
  if (target.dataset.open) ask(target.dataset.open, onScreen());
  if ("close" in target.dataset) target.closest("dialog").close();
  const { station } = target.closest("[data-jump]")?.dataset ?? {};
  if (!station) return;
  await loaded;
  const open = slotsOf(station).find(({ key }) => !position().filled.includes(key));
  open ? jump(open.key).then(() => scrollTo(0, 0)) : ask("retaking", { station });
});
document.addEventListener("keydown", (event) => {
  if (event.target.dataset.pick && [" ", "Enter"].includes(event.key)) event.preventDefault(), event.target.click();
});

upload.addEventListener("change", async (event) => {
  const [file] = event.target.files;
  const { slot, label, seen, tilt: degrees } = aim ?? onScreen();
  aim = null;
  if (!file) return;
  event.target.value = "";
  byId("saved").hidden = true;
  saveCrowns();
  document.activeElement.blur();
  await queue(upload.getAttribute("action"), { slot, seen, tilt: degrees ?? "" }, label, file);
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.closest(".trigger")) return shootAfterTheQueue(event);
  if (!("queued" in form.dataset)) return;
  event.preventDefault();
  if (form.elements.crown_height) return saveCrowns(), document.activeElement.blur();
  if (form === noteForm) return saveNote(), noting.close(), scrollTo(0, 0);
  const url = form.getAttribute("action");
  const data = new FormData(form, event.submitter);
  const reason = data.getAll("reason").find((text) => text.trim());
  if (url.endsWith("skip") && !reason) return form.querySelector("input[name=reason]").focus();
  form.closest("dialog")?.close();
  document.activeElement.blur();
  scrollTo(0, 0);
  if (url.endsWith("jump")) return jump(data.get("slot") ?? `${asked.station}/${data.get("view")}`);
  const { slot, seen, label } = asked;
  queue(url, { slot, seen, scope: data.get("scope"), ...(reason && { reason }) }, label);
});

// The server's camera fires for the server's position and crown height, so those must arrive first.
let shooting = false;
async function shootAfterTheQueue(event) {
  if (document.body.classList.contains("offline")) return;
  event.preventDefault();
  if (shooting) return;
  shooting = true;
  const { slot } = onScreen();
  saveCrowns();
  await allListed();
  const pending = () => waiting().some((item) => item.visit === visit);
  while (pending() && !document.body.classList.contains("offline")) {
    await new Promise((resolve) => outbox.addEventListener("change", resolve, { once: true }));
  }
  const form = document.querySelector(".trigger form");
  form.elements.slot.value = slot;
  if (pending()) shooting = false;
  else (byId("saved").hidden = true), form.submit();
}
addEventListener("pageshow", () => (shooting = false));
saveCrowns();

// Live view asks for a frame whenever the last one has come.
setInterval(() => {
  const view = document.querySelector("[data-live-view][open]");
  const image = view?.querySelector("img");
  if (image?.complete && !document.hidden) image.src = `${view.dataset.liveView}?${Date.now()}`;
}, 200);

if (isSecureContext) {
  const compass = document.getElementById("compass");
  let bearing = null;
  guide.addEventListener("step", ({ detail }) => (bearing = detail));
  watchLevel(document.getElementById("sensors"));
  pointArrow(compass.querySelector(".arrow"), () => bearing, compass);
  stayAwake();
}
