// Photos and edits wait here, in IndexedDB, until the server has them.
// Each carries a token, so the server takes it once however often it is sent.

import { MAX_BYTES, newToken, renewToken, send, words } from "./send.js";

const RETRY_MS = 2000;
// Answers that another try will not change. The item is then kept for a person to look at.
const REFUSALS = [404, 413, 422];

// Events: "change"; "progress"; and "sent" or "refused" with the item as their detail.
// A listener that has shown a refusal cancels the event, and the item is dropped.
export const outbox = Object.assign(new EventTarget(), { items: [], trouble: null });

const fragile = []; // What IndexedDB would not take.
let draining = false;
let adding = Promise.resolve();

const database = new Promise((resolve) => {
  const opening = indexedDB.open("fieldcam", 1);
  opening.onupgradeneeded = () => {
    opening.result.createObjectStore("items", { keyPath: "id", autoIncrement: true });
    opening.result.createObjectStore("files");
  };
  opening.onsuccess = () => resolve(opening.result);
  opening.onerror = () => resolve(null);
}).catch(() => null);

async function stored(mode, use) {
  const transaction = (await database).transaction(["items", "files"], mode, { durability: "strict" });
  const request = use(transaction.objectStore("items"), transaction.objectStore("files"));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

const tell = (name, detail) => outbox.dispatchEvent(new CustomEvent(name, { detail, cancelable: true }));

async function reread() {
  outbox.items = [...(await stored("readonly", (items) => items.getAll()).catch(() => [])), ...fragile];
  tell("change");
}

export const waiting = () => outbox.items.filter((item) => !item.refusal);
export const ready = reread().then(() => void drain());

// An item has a url, fields and a label, and whatever else its page wants to know it by.
export function add(item, file) {
  adding = adding.then(async () => {
    const whole = { ...item, token: newToken(), fileName: file?.name };
    try {
      if (fragile.length || file?.size > MAX_BYTES) throw new RangeError(); // Order must hold.
      // The bytes are copied, since a tablet may delete the camera's file when the page closes.
      const bytes = await file?.arrayBuffer();
      await stored("readwrite", (items, files) => {
        if (bytes) files.put(bytes, whole.token);
        return items.add(whole);
      });
    } catch {
      fragile.push({ ...whole, file, fragile: true });
    }
    await reread();
    drain();
  });
  return adding;
}

export async function fileOf(item) {
  if (item.fragile || !item.fileName) return item.file;
  const bytes = await stored("readonly", (_, files) => files.get(item.token));
  return bytes && new File([bytes], item.fileName);
}

export async function remove(item) {
  if (item.fragile) fragile.splice(fragile.indexOf(item), 1);
  else await stored("readwrite", (items, files) => (files.delete(item.token), items.delete(item.id)));
  await reread();
}

export async function mark(item, refusal) {
  item.refusal = refusal;
  if (!item.fragile) await stored("readwrite", (items) => items.put(item));
  await reread();
  drain();
}

async function drain() {
  if (draining) return;
  draining = true;
  try {
    while (waiting().length && (await deliver(waiting()[0])));
  } finally {
    draining = false;
  }
}

// Resolves to true if the queue may go on.
async function deliver(item) {
  const form = new FormData();
  for (const [name, value] of Object.entries({ ...item.fields, token: item.token })) form.append(name, value);
  const file = await fileOf(item);
  if (item.fileName && !file) return reread().then(() => true); // Another tab has sent it.
  if (file) form.append("photo", file, item.fileName);
  const { status, body } =
    file?.size > MAX_BYTES
      ? { status: 413, body: { error: words.tooLarge } }
      : await send(item.url, form, (share) => tell("progress", share));
  outbox.trouble = null;
  if (status === 200 || status === 201) {
    tell("sent", { ...item, body });
    await remove(item);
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

setInterval(() => reread().then(drain), RETRY_MS);
addEventListener("online", drain);
addEventListener("beforeunload", (event) => fragile.some((item) => !item.refusal) && event.preventDefault());
