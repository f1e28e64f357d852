// Photos and edits wait here, in IndexedDB, until the server has them.
// Each carries a token, so the server takes it once however often it is sent.

import { MAX_BYTES, newToken, renewToken, send, words } from "./send.js";
import { askToPersist, stored } from "./storage.js";

const RETRY_MS = 2000;
const SLOW_STORAGE_MS = 1000;
const MIRROR = "fieldcam-outbox";
// Answers that another try will not change. The item is then kept for a person to look at.
const REFUSALS = [404, 413, 422];

// Events: "change"; "progress"; "held" when a refusal stops a link; and "sent" or "refused" with the item as their detail.
// A listener that has shown a refusal cancels the event, and the item is dropped.
export const outbox = Object.assign(new EventTarget(), { items: [], trouble: null, unreadable: false });

// Each change is made in memory first, and reaches IndexedDB whenever that works.
const fragile = []; // Items that it has not taken yet.
const gone = new Set(); // Tokens of items that were sent or discarded.
const refusals = new Map();
// What it held when it last answered. The mirror in localStorage carries that over a reload.
let kept = [];
try {
  kept = JSON.parse(localStorage.getItem(MIRROR)) ?? [];
} catch {}
outbox.items = kept;
let draining = false;
let turn = Promise.resolve();
let busy = 0;
let addedAt = 0;

const tell = (name, detail) => outbox.dispatchEvent(new CustomEvent(name, { detail, cancelable: true }));
const marked = (item) => (refusals.has(item.token) ? { ...item, refusal: refusals.get(item.token) } : item);

async function store() {
  for (const item of fragile.filter(({ file }) => !(file?.size > MAX_BYTES))) {
    const { file, ...rest } = item;
    // The bytes are copied, since a tablet may delete the camera's file when the page closes.
    const bytes = await file?.arrayBuffer();
    const id = await stored("readwrite", (items, files) => {
      if (bytes) files.put(bytes, item.token);
      return items.add(rest);
    });
    kept.push({ ...rest, id });
    if (fragile.includes(item)) fragile.splice(fragile.indexOf(item), 1);
  }
}

async function read() {
  kept = await stored("readonly", (items) => items.getAll());
  const stale = kept.filter((item) => gone.has(item.token) || marked(item).refusal !== item.refusal);
  if (!stale.length) return;
  await stored("readwrite", (items, files) => {
    for (const item of stale) {
      if (gone.has(item.token)) files.delete(item.token), items.delete(item.id);
      else items.put(marked(item));
    }
  });
}

function show() {
  const listed = new Map(kept.filter(({ token }) => !gone.has(token)).map((item) => [item.token, marked(item)]));
  try {
    localStorage.setItem(MIRROR, JSON.stringify([...listed.values()]));
  } catch {}
  for (const item of fragile) listed.set(item.token, { ...marked(item), fragile: true });
  outbox.items = [...listed.values()];
  tell("change");
}

function reread() {
  busy += 1;
  return (turn = turn.then(async () => {
    await store().catch(() => {});
    outbox.unreadable = await read().then(() => false, () => true);
    busy -= 1;
    show();
  }));
}

export const waiting = () => outbox.items.filter((item) => !item.refusal);
export const ready = reread().then(() => void drain());

// An item joins `waiting` once it is stored, or has waited too long for that, or the server answers an earlier one.
let listing = null;
export const allListed = () => listing;

// An item that has it as its `plot` is named by it, if it is refused.
export const plotOnScreen = () => document.querySelector(".visit-head h1 a")?.textContent;

// An item has a url, fields and a label, and whatever else its page wants to know it by.
export async function add(item, file) {
  if (!file) addedAt = Date.now();
  fragile.push({ ...item, token: newToken(), fileName: file?.name, file });
  let listed;
  listing = new Promise((resolve) => (listed = resolve));
  const impatience = setTimeout(() => (show(), listed(), drain()), SLOW_STORAGE_MS);
  await reread();
  clearTimeout(impatience);
  listed();
  drain();
}

export async function fileOf(item) {
  if (item.fragile || !item.fileName) return item.file;
  const bytes = await stored("readonly", (_, files) => files.get(item.token));
  return bytes && new File([bytes], item.fileName);
}

export function remove({ token }) {
  gone.add(token);
  const at = fragile.findIndex((item) => item.token === token);
  if (at >= 0) fragile.splice(at, 1);
  show();
  reread();
}

// Not before the storage has dropped what was sent, or the new page would send it and reload again.
export async function reloadPage() {
  await Promise.race([reread(), new Promise((resolve) => setTimeout(resolve, SLOW_STORAGE_MS))]);
  location.reload();
}

export async function mark({ token }, refusal) {
  refusals.set(token, refusal);
  await reread();
  drain();
}

async function drain() {
  if (draining) return;
  draining = true;
  // A photo that cannot be read just now stays, and does not hold up those that are only in memory.
  const passed = new Set();
  try {
    for (let item; (item = waiting().find(({ token }) => !passed.has(token))); ) {
      const file = await fileOf(item).catch(() => null);
      if (item.fileName && !file) passed.add(item.token);
      else if (!(await deliver(item, file))) break;
    }
  } finally {
    draining = false;
  }
}

// Resolves to true if the queue may go on.
async function deliver(item, file) {
  const form = new FormData();
  // Release 0.1.0 queued photos without saying what they replace, so they replace only its own.
  const fields = { seen: [...gone].slice(-100).join(" "), ...item.fields, token: item.token };
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  if (file) form.append("photo", file, item.fileName);
  const { status, body } =
    file?.size > MAX_BYTES
      ? { status: 413, body: { error: words.tooLarge } }
      : await send(item.url, form, (share) => tell("progress", share));
  outbox.trouble = null;
  // Whoever hears the answer must know of a later edit, though the storage has not taken it yet.
  if ([200, 201, ...REFUSALS].includes(status)) show();
  if (status === 200 || status === 201) {
    tell("sent", { ...item, body });
    remove(item);
  } else if (REFUSALS.includes(status)) {
    await (tell("refused", { ...item, body }) ? mark(item, body.error) : remove(item));
  } else {
    if (status === 400) await renewToken();
    outbox.trouble = body.error ?? null;
    tell("change");
    return false;
  }
  return true;
}

askToPersist();
setInterval(() => busy || reread().then(drain), RETRY_MS);
addEventListener("online", drain);

// A tap that leaves the page also ends the typing in a box. That answer is stored first, and a
// link waits a moment for the server's word on it. If it is refused, only a second tap leaves.
let [leaving, refusedAt] = [false, 0];
outbox.addEventListener("refused", () => (refusedAt = Date.now()));
async function settleFirst(event) {
  const link = event.type === "click" && event.target.closest("a[href^='/']");
  const due = addedAt + SLOW_STORAGE_MS;
  const unsettled = () => Date.now() < due && (fragile.length > 0 || (link && waiting().length > 0));
  const refused = () => link && refusedAt >= addedAt;
  if (leaving || event.defaultPrevented || link === null || Date.now() > due || !(unsettled() || refused())) return;
  event.preventDefault();
  do await new Promise((resolve) => setTimeout(resolve, 20));
  while (unsettled() || (busy && Date.now() < due));
  if (refused()) return (addedAt = 0), tell("held");
  leaving = true;
  link ? link.click() : event.target.requestSubmit(event.submitter);
  leaving = false;
}
for (const type of ["click", "submit"]) addEventListener(type, settleFirst);
addEventListener("beforeunload", (event) => fragile.some((item) => !marked(item).refusal) && event.preventDefault());
