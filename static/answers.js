// Boxes that save themselves, through the outbox.

import { make } from "./elements.js";
import { add, outbox, ready, remove, waiting, plotOnScreen } from "./outbox.js";
import { words } from "./send.js";

const PAUSE_MS = 1200;
const typing = new Map();
const lastSent = new Map();
const edited = new Set();
const sentHere = [];
const boxes = (url) => [...document.querySelectorAll("[data-save]")].filter((box) => box.dataset.save === url);
const stateOf = (box) => box && document.getElementById(box.getAttribute("aria-describedby"));
const isTick = (box) => box.type === "radio" || box.type === "checkbox";

// For a box that now shows another tablet's answer: its own last one is news again.
export const forget = (url) => lastSent.delete(url);

// An edit can wait for hours, so it carries the time that it was made, on this tablet's clock.
export function queue(item, page, file) {
  const offset = -new Date().getTimezoneOffset();
  const clock = (minutes) => new Date(minutes * 60000).toISOString();
  const at = `${clock(Date.now() / 60000 + offset).slice(0, 19)}${offset < 0 ? "-" : "+"}${clock(Math.abs(offset)).slice(11, 16)}`;
  return add({ ...item, plot: plotOnScreen(), fields: { ...item.fields, at }, pages: [...new Set([location.pathname, page ?? location.pathname])] }, file);
}

function say(box, text, className) {
  const state = stateOf(box);
  const line = make("span", { className }, text);
  if (className) line.dataset.refusal = "";
  state.replaceChildren(...state.querySelectorAll("input"), line);
  // Its live region no longer shows what the server sent.
  const seen = state.closest(".live")?.querySelector("[name=seen]");
  if (seen && !className) seen.value = "";
}

const valueOf = (box, group) => (isTick(box) ? group.filter((each) => each.checked).map((each) => each.value).join(" ") : box.value);

// The answers that this tablet has seen in a box, the latest last. It replaces no others.
function know(url, value) {
  const known = boxes(url)[0]?.known ?? new Set();
  known.delete(value), known.add(value);
  for (const box of boxes(url)) box.known = known;
}

function save(box) {
  edited.delete(box);
  clearTimeout(typing.get(box));
  typing.delete(box);
  const { save: url, label, page } = box.dataset;
  const value = valueOf(box, boxes(url));
  const file = box.files?.[0];
  if (box.files ? !file : lastSent.get(url) === value) return;
  lastSent.set(url, value);
  say(box, words.queued, "");
  outbox.items.filter((item) => item.refusal && item.url === url && !item.fileName).forEach(remove);
  const known = box.known && { known: JSON.stringify({ ...["", ...box.known].slice(-20) }) };
  if (known) know(url, value);
  if (!file) return queue({ url, fields: { value, ...known }, label }, page);
  box.value = ""; // Or choosing the same file again, after one from the camera, would do nothing.
  // A photo replaces only those that this tablet knows of: the one shown, and its own.
  const own = [...sentHere, ...waiting()].filter((item) => item.url === url).map(({ token }) => token);
  const shown = document.getElementById(`${box.name}-photo`)?.dataset.photo ?? "";
  return queue({ url, fields: { seen: [shown, ...own].join(" ") }, label }, page, file);
}

document.addEventListener("change", ({ target }) => target.dataset.save && save(target));
document.addEventListener("click", ({ target }) => {
  for (const [id, value] of Object.entries(JSON.parse(target.dataset.answers ?? "{}"))) {
    save(Object.assign(document.getElementById(id), { value }));
  }
});
document.addEventListener("input", ({ target }) => {
  edited.add(target);
  if (!("asTyped" in target.dataset)) return;
  clearTimeout(typing.get(target));
  typing.set(target, setTimeout(() => save(target), PAUSE_MS));
});
document.addEventListener("visibilitychange", () => [...typing.keys()].forEach(save));

const isLatest = (item) => waiting().findLast(({ url }) => url === item.url)?.token === item.token;

outbox.addEventListener("sent", ({ detail }) => {
  if (detail.fileName) sentHere.push({ url: detail.url, token: detail.token });
  const state = stateOf(boxes(detail.url)[0]);
  if (state && detail.body.state && isLatest(detail)) state.innerHTML = detail.body.state;
  for (const [id, html] of Object.entries((state && detail.body.also) ?? {})) document.getElementById(id).innerHTML = html;
  // One answer can fill other boxes, as UTM does latitude and longitude. Newer typing there wins.
  for (const [id, value] of Object.entries((state && detail.body.boxes) ?? {})) {
    const box = document.getElementById(id);
    if (edited.has(box) || waiting().some(({ url }) => url === box.dataset.save)) continue;
    box.value = value;
    know(box.dataset.save, value);
    lastSent.delete(box.dataset.save);
  }
});

outbox.addEventListener("refused", (event) => {
  const [box] = boxes(event.detail.url);
  if (!box || event.detail.fileName) return;
  if (!isLatest(event.detail)) return event.preventDefault(); // It has been typed again since.
  // In a closed row or on another page of a form, it also stays in the list of refusals.
  if (!box.closest("[hidden], details:not([open]), dialog:not([open])")) event.preventDefault();
  say(box, `✗ ${event.detail.body.error} ${words.notSaved}`, "wrong");
});

outbox.addEventListener("held", () => document.querySelector("[data-refusal]")?.scrollIntoView({ block: "center" }));

// What a poll brings is out of date while answers wait, and must not hide a refusal.
let before = 0;
outbox.addEventListener("change", () => {
  if (before && !waiting().length && document.getElementById("poll")) htmx.trigger("#poll", "refresh");
  before = waiting().length;
});
document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
  if (waiting().length || detail.target.querySelector("[data-refusal]")) detail.shouldSwap = false;
});

// On a slow link, people answer before this script has come.
for (const box of document.querySelectorAll("[data-save]")) {
  const served = document.createElement("form").appendChild(box.cloneNode(true));
  served.form.reset();
  know(box.dataset.save, stateOf(box)?.querySelector("input")?.value ?? valueOf(served, [served]));
  if (box.value !== served.value || box.checked !== served.checked) save(box);
}

// After a reload, the boxes show what still waits.
ready.then(() => {
  for (const { url, fields } of waiting()) {
    for (const box of boxes(url).filter((each) => !each.files)) {
      if (isTick(box)) box.checked = (box.type === "radio" ? [fields.value] : fields.value.split(" ")).includes(box.value);
      else box.value = fields.value;
      say(box, words.queued, "");
    }
  }
});
