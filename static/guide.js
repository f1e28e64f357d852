// Where the guide is: the server's position, moved on by what still waits in the outbox.

import { outbox, waiting } from "./outbox.js";
import { fill, words } from "./send.js";

const visit = document.body.dataset.visit;
const memory = `fieldcam-guide-${visit}`;
const all = (selector) => document.querySelectorAll(selector);
const served = () => document.getElementById("server-position");
let steps = null;
let trusted = !("copy" in document.body.dataset);
// What the server has taken, but this page's copy of its position does not show yet.
let sent = [];
let sentBeforePoll = 0;
const overtaken = new Set(); // Tokens of items that a later one has passed, as when storage fails.

export const guide = new EventTarget();

const lastKnown = () => JSON.parse((!trusted && localStorage.getItem(memory)) || served().value);

// A crown height that was typed under Details counts here too.
function asOfTheGuide(item) {
  const isCrowns = item.url.endsWith(`/visits/${visit}/details/crown_height`);
  return isCrowns ? { ...item, visit, kind: "crowns", fields: { crown_height: item.fields.value } } : item;
}

function ahead() {
  const unsent = waiting().filter((item) => !sent.some(({ token }) => token === item.token));
  return [...sent, ...unsent].map(asOfTheGuide).filter((item) => item.visit === visit);
}

const FILLING = ["photos", "skip", "observe"];

// The slots that a skip or an observation reaches, as the server's Layout.around has them.
export function around(kind, key, scope, filled = []) {
  const [station, view] = key.split("/");
  const line = steps?.lines[station] ?? [station];
  const reaches = {
    station: (slot) => slot.station === station,
    line: (slot) => line.includes(slot.station) && (kind !== "observe" || slot.view === view),
    view: (slot) => slot.view === view,
  }[scope];
  const keys = reaches && steps ? steps.slots.filter(reaches).map((slot) => slot.key) : [key];
  return keys.filter((each) => each === key || !filled.includes(each));
}

export function position() {
  const state = { taken: {}, photos: [], skipped: [], notes: {}, others: [], ...lastKnown() };
  const keys = steps?.slots.map((slot) => slot.key) ?? [];
  const lineOf = (key) => around("skip", key, "line");
  // As the server's guides._next: another tablet's line comes last.
  const nextOpen = (after) => {
    const start = keys.indexOf(after) + 1;
    const open = [...keys.slice(start), ...keys.slice(0, start)].filter((key) => !state.filled.includes(key));
    const busy = state.others.flatMap(lineOf).filter((key) => !lineOf(key).includes(after));
    return open.find((key) => !busy.includes(key)) ?? open[0] ?? null;
  };
  for (const { kind, fields, token } of ahead()) {
    if (kind === "jump") state.slot = fields.slot || nextOpen(state.last);
    if (kind === "crowns") state.crowns = fields.crown_height;
    if (kind === "note") state.notes[fields.station] = fields.note;
    if (!FILLING.includes(kind)) continue;
    const reached = around(kind, fields.slot, fields.scope, state.filled);
    // What this tablet knows to be in a slot: the server's ids, and its own items' tokens.
    for (const key of reached) state.taken[key] = [...new Set([...(state.taken[key] ?? []), token])];
    state.filled = [...new Set([...state.filled, ...reached])];
    if (kind === "photos") state.photos.push(fields.slot);
    state.skipped = kind === "skip" ? [...state.skipped, ...reached] : state.skipped.filter((key) => !reached.includes(key));
    state.last = fields.slot;
    if (reached.includes(state.slot)) state.slot = nextOpen(state.slot);
  }
  return state;
}

export const slotsOf = (station) => steps.slots.filter((slot) => slot.station === station);
export const isOnALine = (station) => station in steps.lines;

function render() {
  if (!steps) return;
  const state = position();
  try {
    localStorage.setItem(memory, JSON.stringify(state));
  } catch {} // It only serves a reload out of range.
  const number = steps.slots.findIndex((slot) => slot.key === state.slot);
  const slot = steps.slots[number];
  const unsent = waiting().filter((item) => item.visit === visit);
  const behind = sent.length > 0 || unsent.length > 0;
  const shown = {
    step: slot,
    retake: state.filled.includes(state.slot),
    fresh: !state.filled.includes(state.slot),
    sending: !slot && behind,
    finished: !slot && !behind,
    settled: !behind,
  };
  for (const part of all("[data-when]")) part.hidden = !shown[part.dataset.when];
  for (const button of all("[data-needs=empty]")) button.disabled = state.photos.includes(state.slot);
  for (const station of all("[data-station]")) {
    const name = station.dataset.station;
    station.classList.toggle("here", name === slot?.station);
    for (const half of station.querySelectorAll(".missing")) {
      half.classList.toggle("queued", state.filled.includes(`${name}/${half.dataset.half}`));
    }
  }
  const [latest, onItsWay] = [sent, unsent].map((items) => items.findLast(({ kind }) => FILLING.includes(kind)));
  // Only the server knows how many slots a wider scope has filled.
  const one = latest && (latest.fields.scope ?? "slot") === "slot";
  const saved = latest ? one && [latest.kind.replace("photos", "photo"), latest.fields.slot] : state.saved;
  renderSaved(onItsWay && !overtaken.has(onItsWay.token) ? null : saved);
  renderBefore(slot);
  if (slot) renderStep(state, slot, number);
}

// The server's word counts, so a tethered shot says it too.
function renderSaved(saved) {
  const line = document.getElementById("saved");
  const [kind, key, count] = saved || [];
  const label = steps.slots.find((slot) => slot.key === key)?.label;
  const [skip, observe] = count > 1 ? [words.skippedMore, words.observedMore] : [words.skipped, words.observed];
  const text = label ? fill({ photo: `✓ ${words.saved}`, skip, observe: `✓ ${observe}` }[kind], { slot: label, n: count - 1 }) : "";
  line.hidden = !text;
  if (line.textContent !== text) line.textContent = text; // A screen reader reads each change.
}

function renderBefore(slot) {
  const figure = document.getElementById("before");
  const [source, caption] = steps.before[slot?.key] ?? [];
  if (figure) figure.hidden = !source;
  if (!figure || !source || figure.lastElementChild.getAttribute("src") === source) return;
  figure.querySelector("span").textContent = caption;
  const [lacking, image] = [figure.querySelector("small"), figure.lastElementChild];
  image.onload = image.onerror = ({ type }) => ([lacking.hidden, image.hidden] = [type === "load", type !== "load"]);
  image.src = source;
}

function renderStep(state, slot, number) {
  const [way, place, bearing] = steps.ways[slot.station][state.last?.split("/")[0] ?? ""];
  const step = document.querySelector(".step");
  step.className = `step ${slot.view}`;
  Object.assign(step.dataset, { slot: slot.key, label: slot.label });
  step.firstElementChild.textContent = slot.station;
  document.querySelector(".counter").textContent = `${number + 1}/${steps.slots.length}`;
  document.querySelector(".walk b").textContent = way;
  document.querySelector(".walk small").textContent = place;
  for (const part of all("[data-view]")) part.hidden = part.dataset.view !== slot.view;
  for (const input of all(".trigger [name=slot]")) input.value = slot.key;
  const crowns = document.getElementById("crown_height");
  if (crowns && crowns !== document.activeElement && crowns.value === crowns.defaultValue) crowns.value = crowns.defaultValue = state.crowns ?? "";
  // The server's advice for every half metre of crown height, until it can give the exact one.
  const halves = Math.round(2 * (state.crowns ?? "").replace(",", "."));
  if (steps.crowns[halves] && (!trusted || state.crowns !== JSON.parse(served().value).crowns)) {
    document.getElementById("zenith-setup").innerHTML = steps.crowns[halves];
    document.getElementById("zenith-limit").innerHTML = steps.limits[halves];
    document.querySelector("#step [name=seen]").value = document.querySelector("#advice [name=seen]").value = "";
  }
  guide.dispatchEvent(new CustomEvent("step", { detail: bearing }));
}

outbox.addEventListener("change", render);
outbox.addEventListener("sent", ({ detail }) => {
  if (asOfTheGuide(detail).visit === visit) sent.push(detail);
  const tokens = waiting().map(({ token }) => token);
  for (const token of tokens.slice(0, tokens.indexOf(detail.token) + 1)) overtaken.add(token);
  htmx.trigger("#poll", "refresh");
});
document.addEventListener("htmx:beforeSend", () => (sentBeforePoll = sent.length));
document.addEventListener("htmx:afterRequest", ({ detail }) => {
  if (detail.successful) [sent, sentBeforePoll, trusted] = [sent.slice(sentBeforePoll), 0, true];
  steps ? render() : load();
});

let arrived;
export const loaded = new Promise((resolve) => (arrived = resolve));

async function load() {
  steps = await fetch(served().dataset.steps).then((answer) => answer.json()).catch(() => null);
  if (!steps?.slots) return (steps = null);
  render();
  arrived();
  // One at a time, so that the browser has the last visit's photos when it is out of range.
  for (const [source] of Object.values(steps.before)) {
    await Object.assign(new Image(), { src: source }).decode().catch(() => {});
  }
}
load();
