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

export const guide = new EventTarget();

const lastKnown = () => JSON.parse((!trusted && localStorage.getItem(memory)) || served().value);

function ahead() {
  const unsent = waiting().filter((item) => !sent.some(({ token }) => token === item.token));
  return [...sent, ...unsent].filter((item) => item.visit === visit);
}

// For each slot, what this tablet knows to be in it: the server's ids, and its own items' tokens.
export function taken() {
  const known = lastKnown().taken ?? {};
  for (const { kind, fields, token } of ahead()) {
    if (kind === "photos" || kind === "skip") known[fields.slot] = [...new Set([...(known[fields.slot] ?? []), token])];
  }
  return known;
}

function position() {
  const state = { ...lastKnown(), taken: taken() };
  const keys = steps.slots.map((slot) => slot.key);
  const nextOpen = (after) => {
    const start = keys.indexOf(after) + 1;
    return [...keys.slice(start), ...keys.slice(0, start)].find((key) => !state.filled.includes(key)) ?? null;
  };
  for (const { kind, fields } of ahead()) {
    if (kind === "jump") state.slot = fields.slot || nextOpen(null);
    if (kind === "crowns") state.crowns = fields.crown_height;
    if (kind !== "photos" && kind !== "skip") continue;
    if (!state.filled.includes(fields.slot)) state.filled.push(fields.slot);
    state.stoodAt = fields.slot.split("/")[0];
    if (state.slot === fields.slot) state.slot = nextOpen(fields.slot);
  }
  return state;
}

function render() {
  if (!steps) return;
  const state = position();
  try {
    localStorage.setItem(memory, JSON.stringify(state));
  } catch {} // It only serves a reload out of range.
  const number = steps.slots.findIndex((slot) => slot.key === state.slot);
  const slot = steps.slots[number];
  const behind = sent.length > 0 || waiting().some((item) => item.visit === visit);
  const shown = {
    step: slot,
    retake: state.filled.includes(state.slot),
    sending: !slot && behind,
    finished: !slot && !behind,
    settled: !behind,
  };
  for (const part of all("[data-when]")) part.hidden = !shown[part.dataset.when];
  for (const station of all("[data-station]")) {
    const name = station.dataset.station;
    station.classList.toggle("here", name === slot?.station);
    station.querySelectorAll(".half").forEach((half, lower) => {
      const filled = state.filled.includes(`${name}/${lower ? "nadir" : "zenith"}`);
      half.classList.toggle("queued", filled && half.classList.contains("missing"));
    });
  }
  if (slot) renderStep(state, slot, number);
}

function renderStep(state, slot, number) {
  const [way, place, bearing] = steps.ways[slot.station][state.stoodAt ?? ""];
  const step = document.querySelector(".step");
  step.className = `step ${slot.view}`;
  Object.assign(step.dataset, { slot: slot.key, label: slot.label });
  step.firstElementChild.textContent = slot.station;
  document.querySelector(".counter").textContent = fill(words.counter, { number: number + 1, count: steps.slots.length });
  document.querySelector(".walk b").textContent = way;
  document.querySelector(".walk small").textContent = place;
  for (const part of all("[data-view]")) part.hidden = part.dataset.view !== slot.view;
  for (const input of all(".capture [type=hidden][name=slot]:not([value=''])")) input.value = slot.key;
  // The server's advice for every half metre of crown height.
  const setup = state.crowns !== undefined && steps.crowns[Math.round(2 * state.crowns.replace(",", "."))];
  if (setup) document.getElementById("zenith-setup").innerHTML = setup;
  guide.dispatchEvent(new CustomEvent("step", { detail: bearing }));
}

outbox.addEventListener("change", render);
outbox.addEventListener("sent", ({ detail }) => {
  if (detail.visit === visit) sent.push(detail);
  htmx.trigger("#poll", "refresh");
});
document.addEventListener("htmx:beforeSend", () => (sentBeforePoll = sent.length));
document.addEventListener("htmx:afterRequest", ({ detail }) => {
  if (detail.successful) [sent, sentBeforePoll, trusted] = [sent.slice(sentBeforePoll), 0, true];
  steps ? render() : load();
});

async function load() {
  steps = await fetch(served().dataset.steps).then((answer) => answer.json()).catch(() => null);
  if (!steps?.slots) steps = null;
  render();
}
load();
