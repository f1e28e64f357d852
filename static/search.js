// Choosing from a long list by typing. The list is on the tablet, so this works out of range.

import { make } from "./elements.js";
import { fill, words } from "./send.js";

const SHOWN = 30;
const RETRY_MS = 3000;
const PATIENCE_MS = 6000;
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim();

// Resolves to each question's choices, as soon as they can be had.
export async function loadLists(url) {
  for (;;) {
    try {
      const answer = await fetch(url, { headers: { Accept: "application/json" } });
      if (answer.ok) return prepared(await answer.json());
    } catch {}
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

function prepared(served) {
  const lists = new Map();
  for (const [question, pairs] of Object.entries(served).filter(([, pairs]) => Array.isArray(pairs))) {
    const choices = pairs.map(([name, label], at) => ({ name, label, at, text: ` ${fold(label)} `, code: ` ${fold(name)} ` }));
    lists.set(question, { choices, byName: new Map([...choices].reverse().map((choice) => [choice.name, choice])) });
  }
  for (const [question, same] of Object.entries(served)) if (!lists.has(question)) lists.set(question, lists.get(same));
  return lists;
}

// The whole name first, then those that begin so, then "pin pat" for Pinus patula, then any part.
function matching(choices, query) {
  const parts = query.split(" ");
  const ranks = [[], [], [], [], []];
  for (const choice of choices) {
    const { text, code } = choice;
    if (!parts.every((part) => text.includes(part) || code.includes(part))) continue;
    const begins = (part) => text.includes(` ${part}`) || code.includes(` ${part}`);
    const tests = [[text, code].includes(` ${query} `), text.startsWith(` ${query}`), text.startsWith(` ${parts[0]}`) && parts.every(begins), parts.every(begins), true];
    ranks[tests.indexOf(true)].push(choice);
  }
  return ranks.flat();
}

// `source` has list(), used() and offeredUrl. Returns a function that shows the box's value.
export function searchable(element, isMany, source) {
  const [box, chosen, input, status, matches] = element.children;
  const names = () => (isMany ? box.value.split(" ") : [box.value]).filter(Boolean);
  let [offered, isAsking, found, shown, lacksList] = [null, false, [], null, false];

  function store(values) {
    box.value = values.join(" ");
    box.dispatchEvent(new Event("change", { bubbles: true }));
    show();
  }

  function choose({ name }) {
    input.value = "";
    store(isMany ? [...new Set([...names(), name])] : [name]);
    const boxes = [...element.closest(".body, .page").querySelectorAll("input:not([type=hidden]), textarea")];
    const next = boxes.slice(boxes.indexOf(input) + 1).find((each) => each.offsetParent);
    if (!isMany && next?.type === "text" && !next.value) next.focus();
    list(isMany);
  }

  function list(isOpen = true) {
    const [all, query] = [source.list(), fold(input.value)];
    lacksList = isOpen && !all;
    const isOffered = (choice) => choice && (!offered || offered.has(choice.at)) && !names().includes(choice.name);
    const usual = () => [...new Set([...source.used().map((name) => all.byName.get(name)), ...all.choices])];
    found = all && isOpen && !isAsking ? (query ? matching(all.choices, query) : usual()).filter(isOffered) : [];
    const option = (choice) => {
      const code = choice.name === choice.label ? [] : [make("small", {}, choice.name)];
      return make("button", { type: "button", role: "option", onclick: () => choose(choice) }, choice.label, ...code);
    };
    matches.replaceChildren(...found.slice(0, SHOWN).map(option));
    input.setAttribute("aria-expanded", found.length > 0);
    const count = found.length > SHOWN ? fill(words.manyMatch, { n: found.length }) : found.length ? "" : words.noMatch;
    Object.assign(status, { className: "", textContent: isOpen ? (isAsking ? words.checking : all ? count : words.noList) : "" });
  }

  function show() {
    if (lacksList && source.list()) list();
    const labels = names().map((name) => source.list()?.byName.get(name)?.label ?? name);
    if (shown === (shown = JSON.stringify([box.value, labels]))) return;
    const drop = (name) => (store(names().filter((each) => each !== name)), input.focus());
    const chip = (name, at) => make("button", { type: "button", title: words.discard, onclick: () => drop(name) }, labels[at], make("span", {}, "✕"));
    chosen.replaceChildren(...names().map(chip));
    input.hidden = !isMany && names().length > 0;
  }

  input.addEventListener("input", () => list());
  input.addEventListener("focus", async () => {
    [offered, isAsking] = [null, "filtered" in input.dataset && !document.body.classList.contains("offline")];
    list();
    if (!isAsking) return;
    await source.settled();
    const asking = fetch(source.offeredUrl, { signal: AbortSignal.timeout(PATIENCE_MS) });
    [offered, isAsking] = [await asking.then(async (answer) => new Set(await answer.json())).catch(() => null), false];
    list(document.activeElement === input || Boolean(input.value));
  });
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && input.value && found.length) choose(found[0]);
    if (event.key === "ArrowDown") event.preventDefault(), matches.firstElementChild?.focus();
  });
  // The keyboard stays up, so the list does not move under the finger.
  matches.addEventListener("mousedown", (event) => event.preventDefault());
  // Only after the tap that left the box has landed.
  element.addEventListener("focusout", () => setTimeout(leave, 250));
  function leave() {
    if (element.contains(document.activeElement)) return;
    const query = ` ${fold(input.value)} `;
    const exact = input.value ? found.filter(({ text, code }) => text === query || code === query) : [];
    if (exact.length === 1) (input.value = ""), store([...(isMany ? names() : []), exact[0].name]);
    list(Boolean(input.value));
    if (input.value) Object.assign(status, { className: "wrong", textContent: `✗ ${words.notChosen}` });
  }
  return show;
}
