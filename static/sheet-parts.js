// A form's questions and rows on the page. Each part is made once, and then painted as things change.
// A `place` has the sheet, the station and the row. A `view` is what SheetState.at gives.

import { forget, queue } from "./answers.js";
import { make, write } from "./elements.js";
import { allListed } from "./outbox.js";
import { searchable } from "./search.js";
import { newToken, words } from "./send.js";
import { keyOf } from "./sheet-state.js";

const MARKS = { wrong: "✗ ", right: "✓ " };
const IN_A_SUMMARY = 4;
let made = 0;

const isOffline = () => document.body.classList.contains("offline");
const labelOf = (element) => element.querySelector("[data-words=label]").textContent;

// The questions of one row, or of no row. Gives the element, and a function that paints it.
export function level(place, name) {
  const element = place.sheet.pattern(name).cloneNode(true);
  const painters = [...element.querySelectorAll("[data-question]")].map((each) => question(place, each));
  return [element, (view) => painters.forEach((paint) => paint(view))];
}

function question(place, element) {
  const { question: name, kind } = element.dataset;
  const key = keyOf(place.row, name);
  const texts = [...element.querySelectorAll("[data-words]")].map((part) => [part, part.textContent]);
  const line = Object.assign(element.querySelector(".state") ?? {}, { id: `q${++made}-state` });
  const paintInside = kind === "repeat" ? repeat(place, element, key) : answer(place, element, key, `q${made}`);
  let said = null;
  return (view) => {
    const state = view.states.get(key) ?? { hidden: "conditional" in element.dataset };
    // Rules are worked out by the server, so out of range an old result is not shown as new.
    const isStale = view.ahead.size > 0 && isOffline();
    element.classList.toggle("irrelevant", Boolean(state.hidden));
    Object.assign(element, { disabled: Boolean(state.locked) && !isStale, problems: state.problems ?? 0 });
    for (const [part, plain] of texts) write(part, (!isStale && state[part.dataset.words]) || plain);
    paintInside(view, state);
    if (!line.append || line.querySelector("[data-refusal]")) return;
    const isOpen = isStale && "workedOut" in line.dataset && (!view.typed.get(key) || state.say?.[0] === "computed");
    const [style, text] = view.ahead.has(key) ? ["", words.queued] : isOpen ? ["", words.notWorkedOut] : (state.say ?? ["", ""]);
    if (said === (said = style + text) && line.firstChild?.isPainted) return;
    line.replaceChildren(make("span", { className: style, isPainted: true }, (MARKS[style] ?? "") + text));
  };
}

function answer(place, element, key, id) {
  const { sheet, station, row } = place;
  const { question: name, kind } = element.dataset;
  const url = sheet.state.address([name], station, row);
  const boxes = [...element.querySelectorAll("[data-box]")];
  const picture = Object.assign(element.querySelector(".picture") ?? {}, { id: `${id}-photo` });
  let known = null;
  for (const box of boxes) {
    Object.assign(box, { name: id, autocomplete: "off" }).setAttribute("aria-describedby", `${id}-state`);
    Object.assign(box.dataset, { save: url, page: sheet.state.url });
  }
  if (boxes.length) boxes[0].id = id;
  for (const button of element.querySelectorAll("[data-locate]")) button.dataset.locate = id;
  for (const button of element.querySelectorAll("[data-fill]")) button.dataset.fill = id;
  const search = element.querySelector(".search");
  const showChosen = search && searchable(search, kind === "many", {
    list: () => sheet.lists?.get(name),
    used: () => sheet.used(name),
    settled: () => sheet.settled(),
    offeredUrl: sheet.state.address([name, "offered"], station, row),
  });
  const areTicks = ["radio", "checkbox"].includes(boxes[0]?.type);
  const read = () => (areTicks ? boxes.filter((box) => box.checked).map((box) => box.value).join(" ") : boxes[0].value);
  // What a person has put in a box stays until it has gone through the outbox.
  let [isTouched, painted] = [false, ""];
  for (const type of ["input", "change"]) element.addEventListener(type, ({ target }) => (isTouched ||= "box" in target.dataset));

  return (view, state) => {
    for (const box of boxes) box.dataset.label = [place.name(), labelOf(element)].filter(Boolean).join(" · ");
    element.querySelectorAll("[data-choice]").forEach((choice, at) => choice.classList.toggle("irrelevant", Boolean(state.barred?.includes(at))));
    if (kind === "image" && boxes.length && picture.dataset.photo !== (state.photo?.[0] ?? "")) {
      [picture.dataset.photo, picture.firstElementChild.src] = state.photo ?? ["", "data:,"];
      picture.hidden = !state.photo;
    }
    if (!boxes.length || kind === "image") return;
    known ??= new Set(view.earlier.get(key));
    for (const box of boxes) box.known = known;
    const wanted = view.typed.get(key) ?? element.dataset.default ?? "";
    const isSame = read().split(/\s+/).filter(Boolean).join() === wanted.split(/\s+/).filter(Boolean).join();
    if (isSame) [isTouched, painted] = [false, wanted];
    if (!isTouched && painted !== wanted && !element.querySelector("[data-refusal]")) {
      const ticks = kind === "many" ? wanted.split(" ") : [wanted].filter(Boolean);
      for (const box of boxes) areTicks ? (box.checked = ticks.includes(box.value)) : (box.value = wanted);
      painted = wanted;
      forget(url);
    }
    known.delete(painted), known.add(painted); // The latest come last.
    showChosen?.();
  };
}

function repeat(place, element, key) {
  const { sheet, station } = place;
  const name = element.dataset.question;
  const [badge, list, removed] = [".badge", ".entries", ".removed"].map((part) => element.querySelector(part));
  const entries = new Map();
  let [opening, shownRemoved] = [null, ""];

  const act = (action, id, fields = {}) => {
    const label = [place.name(), labelOf(element)].filter(Boolean).join(" · ");
    queue({ url: sheet.state.address([name, action], station, id), fields, label }, sheet.state.url);
  };
  element.querySelector(".add").addEventListener("click", () => {
    const numbers = sheet.state.at(station).list(key).rows.map(({ id }) => Number(id.split(".").at(-1)));
    const own = "counted" in element.dataset ? Math.max(0, ...numbers) + 1 : newToken().slice(0, 12);
    act("keep", (opening = [place.row, own].filter(Boolean).join(".")));
  });

  return (view, state) => {
    const { rows, removed: out } = view.list(key);
    write(badge, String(rows.length));
    for (const [id, { details }] of entries) if (!rows.some((row) => row.id === id)) details.remove(), entries.delete(id);
    rows.forEach((row, at) => {
      if (!entries.has(row.id)) entries.set(row.id, entry({ ...place, row: row.id }, element, act));
      const { details, paint } = entries.get(row.id);
      if (list.children[at] !== details) list.insertBefore(details, list.children[at] ?? null);
      paint(view, row, at + 1, at < (state.wanted ?? 0));
    });
    const added = entries.get(opening);
    if (added) (opening = null), added.open(true);
    const lines = out.map(({ id }) => [id, summary(sheet, name, id, view)]).filter(([id, text]) => text || [...view.typed].some(([inner, was]) => was && inner.startsWith(id)));
    if (shownRemoved === (shownRemoved = JSON.stringify(lines))) return;
    const restore = (id) => make("button", { type: "button", onclick: () => act("keep", id) }, words.restore);
    removed.replaceChildren(...lines.map(([id, text]) => make("div", { className: "spread line" }, make("del", { className: "grow" }, text || "…"), restore(id))));
  };
}

// A row's boxes are made when it is first opened, so a list of hundreds stays light.
function entry(place, holder, act) {
  const { sheet, station, row: id } = place;
  const name = holder.dataset.question;
  const [number, title] = [make("b"), make("span")];
  const head = make("summary", {}, number, title, make("span", { className: "badge flagged" }, words.toCheck));
  const details = make("details", { className: "entry" }, head);
  let [body, paintBody, last] = [null, null, null];

  function open(isNew) {
    for (const other of details.parentElement.children) other.open = other === details;
    if (!body) {
      const own = () => [place.name(), `${labelOf(holder)} ${number.textContent}`].filter(Boolean).join(" · ");
      [body, paintBody] = level({ ...place, name: own }, name);
      body.querySelector("[data-do=keep]").onclick = () => act("keep", id);
      body.lastElementChild.onclick = async () => {
        await allListed(); // The tap has just ended the typing in a box, whose answer is known too.
        const inside = ([key]) => key.startsWith(`${id}/`) || key.startsWith(`${id}.`);
        act("remove", id, { known: JSON.stringify(Object.fromEntries([...sheet.state.at(station).typed].filter(inside))) });
      };
      details.append(body);
    }
    paint(...last);
    head.scrollIntoView({ block: isNew ? "start" : "nearest" });
    const isToFill = (box) => box.offsetParent && !box.closest(".question").querySelector("[data-worked-out]") && !box.closest("[data-default]");
    const first = [...body.querySelectorAll("input:not([type=hidden]), textarea")].find(isToFill);
    if (isNew && ["text", "search"].includes(first?.type) && !first.value) first.focus({ preventScroll: true });
  }

  function paint(...told) {
    const [view, row, position, isAskedFor] = (last = told);
    write(number, String(position));
    write(title, summary(sheet, name, id, view));
    details.classList.toggle("doubtful", row.problems > 0);
    if (!body) return;
    [body.firstElementChild.hidden, body.lastElementChild.hidden] = [!row.back, isAskedFor];
    paintBody(view);
  }

  head.addEventListener("click", (event) => details.open || (event.preventDefault(), open(false)));
  return { details, paint, open };
}

// A row's first few answers.
function summary(sheet, name, id, view) {
  const texts = [];
  for (const { question, kind, title, labels } of sheet.questions(name)) {
    const key = keyOf(id, question);
    const count = kind === "repeat" && view.list(key).rows.length;
    const text = view.states.get(key)?.hidden && !view.ahead.has(key) ? "" : (view.typed.get(key) ?? "");
    const label = (choice) => labels.get(choice) ?? sheet.lists?.get(question)?.byName.get(choice)?.label ?? choice;
    if (count || (text && ["integer", "decimal"].includes(kind))) texts.push(`${title}\u00a0${count || text}`);
    else if (text && !["image", "geopoint", "datetime"].includes(kind)) texts.push((kind === "many" ? text.split(" ") : [text]).map(label).join(", ").slice(0, 60));
  }
  return texts.slice(0, IN_A_SUMMARY).join(" · ");
}
