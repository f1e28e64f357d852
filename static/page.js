// What every page needs: knowing whether the server answers, and not getting lost when it does not.

import { csrfToken, fill, reachable, renewToken, send, words } from "./send.js";

const { body } = document;
const banner = document.getElementById("offline");
const failure = document.getElementById("failure");
const CLOCK_TOLERANCE_S = 120;

addEventListener("reachable", ({ detail }) => {
  banner.hidden = detail;
  body.classList.toggle("offline", !detail);
  if (detail && failure.textContent === words.stay) failure.hidden = true;
});
addEventListener("offline", () => reachable(false));
if ("copy" in body.dataset) reachable(false);
else if (!navigator.onLine) renewToken();
setInterval(() => body.classList.contains("offline") && renewToken(), 3000);

function fail(message) {
  Object.assign(failure, { textContent: message, hidden: false });
  failure.scrollIntoView({ block: "nearest" });
}

document.addEventListener("htmx:configRequest", (event) => {
  event.detail.headers["X-CSRFToken"] = csrfToken();
});

// Or old figures would stay under a new choice. Only what has `again` in its hx-trigger asks again.
const unanswered = new Set();
addEventListener("reachable", ({ detail }) => {
  for (const element of detail ? [...unanswered] : []) unanswered.delete(element), htmx.trigger(element, "again");
});

document.addEventListener("htmx:afterRequest", ({ detail: { xhr, elt } }) => {
  xhr.status === 0 ? unanswered.add(elt) : unanswered.delete(elt);
  reachable(xhr.status !== 0);
  if (xhr.status >= 400 && elt.id !== "poll") fail(JSON.parse(xhr.responseText).error);
});

// A live region waits while someone is typing in it, or pressing on it: the tap would be lost.
let [pressed, pressedAt] = [null, 0];
document.addEventListener("pointerdown", (event) => ([pressed, pressedAt] = [event.target, Date.now()]));
document.addEventListener("click", () => (pressed = null));
document.addEventListener("htmx:oobBeforeSwap", (event) => {
  const typing = document.activeElement?.matches("input:not([type=radio], [type=checkbox]), select, textarea");
  const inUse = [typing && document.activeElement, Date.now() - pressedAt < 2000 && pressed];
  if (inUse.some((element) => element && event.detail.target.contains(element))) event.detail.shouldSwap = false;
});

// Leaving a page with no server gives the browser's error page, and no way back.
addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='/']");
  const hasCopy = navigator.serviceWorker?.controller && link?.closest(".tabs, .forms, #to-help");
  if (!link || hasCopy || !body.classList.contains("offline")) return;
  if (link.id === "to-help" && help) event.preventDefault(), help.showModal();
  else refuse(event, words.stay);
});

// With no service worker, as over plain HTTP, each page brings the crew guide along.
let help = null;
async function fetchHelp() {
  const text = await (await fetch("/guide", { headers: { "HX-Request": "true" } })).text();
  const page = new DOMParser().parseFromString(text, "text/html");
  const dialog = document.createElement("dialog");
  const back = Object.assign(page.getElementById("back"), { hidden: false, onclick: () => dialog.close() });
  dialog.append(page.querySelector("link[href*='help.css']"), back.closest("article"));
  help = body.appendChild(dialog);
}

addEventListener("submit", (event) => {
  if (event.defaultPrevented) return;
  if (body.classList.contains("offline")) return refuse(event, words.notSent);
  const { today } = event.target.elements;
  const now = new Date();
  if (today) today.value = new Date(now - now.getTimezoneOffset() * 60000).toISOString().slice(0, 10);
});

function refuse(event, message) {
  event.preventDefault();
  fail(message);
}

function duration(seconds) {
  const [unit, size] = [["day", 86400], ["hour", 3600], ["minute", 60]].find(([, s]) => seconds >= 2 * s);
  const format = new Intl.NumberFormat(document.documentElement.lang, { style: "unit", unit, unitDisplay: "long" });
  return format.format(Math.round(seconds / size));
}

async function compareClocks() {
  const form = new FormData();
  form.append("time", Date.now() / 1000);
  form.append("zone", -60 * new Date().getTimezoneOffset());
  const { status, body: answer } = await send("/clock", form);
  if (status !== 200) return;
  const [server, tablet] = [answer.server_behind_s, Math.abs(answer.now - Date.now() / 1000)];
  const sentences = [];
  if (server) sentences.push(fill(server > 0 ? words.serverBehind : words.serverAhead, { time: duration(Math.abs(server)) }));
  if (server) sentences.push(answer.source === "receiver" ? words.byReceiver : words.byTablet);
  if (tablet > CLOCK_TOLERANCE_S) sentences.push(fill(words.tabletWrong, { time: duration(tablet) }));
  Object.assign(document.getElementById("clock"), { textContent: sentences.join(" "), hidden: !sentences.length });
}

async function keepCopies() {
  await navigator.serviceWorker.register("/worker.js");
  const links = [...document.querySelectorAll(".tabs a, .forms a, .forms data")].map((link) => link.href ?? link.value);
  if (body.dataset.visit) links.push(`/visits/${body.dataset.visit}/steps.json`);
  (await navigator.serviceWorker.ready).active.postMessage(links);
}

body.classList.toggle("plain", !isSecureContext);
for (const note of document.querySelectorAll(".plain-only")) note.hidden = isSecureContext;
const trust = document.getElementById("trust");
if (trust) fetch(`${trust.dataset.clock}?time=${Date.now() / 1000}`);
if ("admitted" in body.dataset) {
  compareClocks();
  setInterval(compareClocks, 300_000);
  if (!isSecureContext && location.pathname !== "/guide") fetchHelp().catch(() => {});
  if (navigator.serviceWorker) keepCopies().catch(() => {}); // An untrusted certificate refuses it.
}
