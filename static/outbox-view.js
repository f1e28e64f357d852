// The counter of what has not reached the server, and what the server has refused.

import { make } from "./elements.js";
import { fileOf, mark, outbox, remove, waiting } from "./outbox.js";
import { fill, words } from "./send.js";

const banner = document.getElementById("outbox");
const [text, bar] = banner.children;
const refused = document.getElementById("refused");
const QUIET_MS = 600; // An edit that goes straight through should not move the page.
const RENEWAL_MS = 1000;
let shownRefusals = "";
let timer = null;

function show() {
  const items = waiting();
  const usual = outbox.unreadable ? words.unreadable : words.waiting;
  const sentence = items.some((item) => item.fragile) ? words.fragile : usual;
  text.textContent = `${fill(sentence, { n: items.length })} ${outbox.trouble ?? ""}`;
  banner.dataset.count = items.length;
  if (items.length) {
    timer ??= setTimeout(() => (banner.hidden = false), QUIET_MS);
  } else {
    timer = clearTimeout(timer) ?? null;
    banner.hidden = bar.hidden = true;
  }
  const refusals = outbox.items.filter((item) => item.refusal);
  const tokens = refusals.map((item) => item.token).join();
  if (tokens !== shownRefusals) refused.replaceChildren(...refusals.map(describe));
  shownRefusals = tokens;
}
if (outbox.items.length) show(); // None is not known until the tablet's storage has been read.
outbox.addEventListener("change", show);

outbox.addEventListener("progress", ({ detail }) => Object.assign(bar, { hidden: false, value: detail }));

function describe(item) {
  const button = (label, onclick) => make("button", { type: "button", onclick }, label);
  const download = async () => {
    make("a", { href: URL.createObjectURL(await fileOf(item)), download: item.fileName }).click();
  };
  const choices = make("div", { className: "row" }, button(words.discard, () => remove(item)));
  choices.append(button(words.again, () => mark(item, null)));
  if (item.fileName) choices.append(button(words.saveFile, download));
  const label = item.refusal.startsWith(item.label) ? "" : `${item.label} · `;
  const sentence = `${item.plot ? `${item.plot} · ` : ""}${label}${item.refusal} ${words.notSaved}`;
  return make("div", { className: "note error", role: "alert" }, make("p", {}, sentence), choices);
}

// The copy of a page that serves out of range must show what has been sent since it was made.
const outdated = new Set();
let renewal = null;
outbox.addEventListener("sent", ({ detail }) => {
  for (const page of detail.pages ?? []) outdated.add(page);
  renewal ??= setTimeout(renewCopies, RENEWAL_MS);
});
addEventListener("pagehide", renewCopies);
function renewCopies() {
  renewal = clearTimeout(renewal) ?? null;
  navigator.serviceWorker?.controller?.postMessage([...outdated]);
  outdated.clear();
}
