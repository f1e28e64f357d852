// One key or tap a point. An answer is for the picture on the screen, and leaves through the outbox.

import { make, write } from "./elements.js";
import { add, outbox, ready, waiting } from "./outbox.js";
import { fill } from "./send.js";

const [AHEAD, BEHIND, RETRY_MS, PAUSE_MS] = [20, 3, 2000, 400];
const page = JSON.parse(document.getElementById("points").textContent);
const [form, undo, said, progress, finished] = ["answer", "undo", "said", "progress", "finished"].map((id) => document.getElementById(id));
const loupes = document.querySelector(".loupes");
const buttons = [...form.querySelectorAll(".answers button")];
const unsure = buttons.at(-1);
const points = page.answers.map(([id, answer]) => ({ id, answer, url: page.url + id }));
const given = []; // What Undo takes back: each point's place, and the answer that it had before.
const loaded = new Map(); // A point's two pictures.
const failed = new Set();
let at = page.at;
let loading = false;
let adding = 0; // Answers that the outbox does not list yet.
let missedAt = -Infinity;
let crowded = false; // Another device is labelling the same points.

const takes = (button) => loaded.has(points[at]) || (button === unsure && failed.has(points[at]));
const blanks = page.pictures.map(() => make("img", { width: 640, height: 640, alt: "", src: "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'/>" }));

function say(text, className = "") {
  said.replaceChildren(make("span", { className }, text));
}

function show() {
  const point = points[at];
  const pictures = loaded.get(point) ?? blanks;
  if (loupes.firstChild !== pictures[0]) loupes.replaceChildren(...pictures);
  loupes.dataset.point = loaded.has(point) ? point.id : "";
  loupes.hidden = unsure.parentElement.hidden = !point;
  buttons.forEach((button, number) => {
    button.disabled = !takes(button);
    button.ariaPressed = point?.answer === number;
  });
  undo.disabled = !at && !given.length;
  const unsaved = adding > 0 || outbox.items.some(({ url }) => url.startsWith(page.url));
  finished.hidden = Boolean(point) || !points.length || unsaved;
  const n = page.elsewhere + points.filter(({ answer }) => answer !== null).length;
  write(progress, fill(page.words.progress, { n, count: page.count }));
  progress.nextElementSibling.value = n;
}

// The point on the screen, and then those that will follow it.
function coming() {
  return points.slice(at).filter(({ answer }, ahead) => !ahead || answer === null).slice(0, AHEAD);
}

async function load() {
  if (loading) return;
  loading = true;
  for (let point; (point = coming().find((each) => !loaded.has(each) && !failed.has(each))); ) {
    const pictures = page.pictures.map((url, k) => make("img", { width: 640, height: 640, alt: page.words.pictures[k], src: url.replace("/-/", `/${point.id}/`) }));
    try {
      await Promise.all(pictures.map((picture) => picture.decode()));
      loaded.set(point, pictures);
      if (point === points[at] && said.textContent === page.words.unseen) say("");
    } catch {
      failed.add(point);
      if (point === points[at]) say(page.words.unseen, "wrong");
    }
    const kept = [...coming(), ...points.slice(Math.max(0, at - BEHIND), at)];
    for (const old of loaded.keys()) if (!kept.includes(old)) loaded.delete(old);
    show();
  }
  loading = false;
}

async function store(point, answer) {
  const { name, value } = buttons[answer] ?? { name: "label", value: "none" };
  point.answer = answer;
  adding += 1;
  await add({ url: point.url, fields: { [name]: value, ...(point.stored ? {} : { blind: "1" }) }, label: page.words.label, answer });
  adding -= 1;
  show();
}

function go(place) {
  at = place;
  show();
  load();
}

function nextUnlabelled() {
  const open = (from) => points.findIndex(({ answer }, place) => place >= from && answer === null);
  const left = points.filter(({ answer }) => answer === null);
  const from = crowded ? points.indexOf(left[left.length >> 1]) : at;
  crowded = false;
  return [open(from), open(0), points.length].find((place) => place >= 0);
}

async function storedAnswers() {
  const asking = fetch(location.pathname, { headers: { Accept: "application/json" }, signal: AbortSignal.timeout(5000) });
  const answers = await asking.then(async (reply) => (await reply.json()).answers ?? []).catch(() => []);
  return new Map(answers.map(([id, answer]) => [page.url + id, answer]));
}

// Labels may have left the outbox since the page was made, so the server is asked again.
await ready;
const unsent = waiting().map(({ url, answer }) => [url, answer]);
const latest = new Map([...(await storedAnswers()), ...unsent]);
for (const point of points) {
  if (latest.has(point.url)) point.answer = latest.get(point.url);
  point.stored = point.answer !== null;
}

// The picture on the screen stays. After it, this device moves away from the other's points.
outbox.addEventListener("sent", async ({ detail }) => {
  if (!detail.body?.taken) return;
  const stored = await storedAnswers();
  const pending = new Set(waiting().map(({ url }) => url));
  for (const point of points) {
    if (point.url === detail.url || !pending.has(point.url)) point.answer = stored.get(point.url) ?? point.answer;
  }
  crowded = true;
  say(page.words.taken, "wrong");
  show();
});

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const button = event.submitter;
  if (!takes(button)) return;
  given.push([at, points[at].answer]);
  store(points[at], buttons.indexOf(button));
  say(fill(page.words.last, { n: at + 1, name: button.lastChild.textContent }));
  go(nextUnlabelled());
});

// With nothing of this page's to take back, it shows the point before, and changes nothing.
undo.addEventListener("click", () => {
  const [place, before] = given.pop() ?? [at - 1];
  if (before !== undefined) store(points[place], before);
  say("");
  go(place);
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const button = [...buttons, undo].find(({ dataset }) => dataset.key === event.key.toLowerCase());
  // A key that is held down answers once, and so does Enter on a button.
  if (button || (event.repeat && form.contains(event.target))) event.preventDefault();
  if (!button || event.repeat) return;
  // Keys that run on after one that came too early were meant for other points.
  const early = button.disabled || event.timeStamp - missedAt < PAUSE_MS;
  if (button === undo || !early) return button.click();
  if (!points[at]) return;
  missedAt = event.timeStamp;
  say(page.words.early, "wrong");
});

outbox.addEventListener("change", show);
setInterval(() => (failed.clear(), load()), RETRY_MS);
go(new URLSearchParams(location.search).has("at") && points[at] ? at : nextUnlabelled());
