// The guide's controls: the camera, and the forms that go through the outbox.

import { guide, taken } from "./guide.js";
import { add, outbox } from "./outbox.js";
import { fill, words } from "./send.js";
import { pointArrow, tilt, watchLevel } from "./sensors.js";

const visit = document.body.dataset.visit;
const upload = document.getElementById("upload");
const saved = document.getElementById("saved");
let aim = null; // The slot that was on the screen when the picker opened.

function onScreen() {
  const { slot, label } = document.querySelector(".step").dataset;
  return { slot, label, seen: (taken()[slot] ?? []).join(" ") };
}

document.addEventListener("click", (event) => {
  const picker = event.target.closest("[data-pick]");
  if (picker) {
    aim = { ...onScreen(), tilt: picker.dataset.pick === "camera-input" ? tilt() : null };
    document.getElementById(picker.dataset.pick).click();
  }
  const station = event.target.closest("[data-jump]");
  if (station) queue(document.getElementById("jump").getAttribute("action"), { slot: station.dataset.jump });
});

upload.addEventListener("change", async (event) => {
  const [file] = event.target.files;
  const { slot, label, seen, tilt: degrees } = aim ?? onScreen();
  aim = null;
  if (!file) return;
  event.target.value = "";
  Object.assign(saved, { hidden: true, textContent: "✓" });
  document.activeElement.blur();
  await queue(upload.getAttribute("action"), { slot, seen, tilt: degrees ?? "" }, label, file);
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  const url = form.getAttribute("action");
  if (!/\/(skip|jump|crowns)$/.test(url)) return;
  event.preventDefault();
  const data = new FormData(form, event.submitter);
  const reason = data.getAll("reason").find((text) => text.trim());
  if (url.endsWith("skip") && !reason) return form.querySelector("input[name=reason]").focus();
  const { csrf_token, token, ...fields } = Object.fromEntries(data);
  document.activeElement.blur();
  form.closest("details")?.removeAttribute("open");
  if (reason) form.reset();
  const { label, seen } = onScreen();
  queue(url, reason ? { ...fields, reason, seen } : fields, url.endsWith("crowns") ? words.crowns : label);
});

function queue(url, fields, label = "", file = undefined) {
  return add({ url, fields, label, visit, kind: url.split("/").pop() }, file);
}

outbox.addEventListener("sent", ({ detail }) => {
  if (detail.kind !== "photos" || detail.visit !== visit) return;
  Object.assign(saved, { hidden: false, textContent: `✓ ${fill(words.saved, { slot: detail.label })}` });
});

// Live view asks for a frame whenever the last one has come.
setInterval(() => {
  const view = document.querySelector("[data-live-view][open]");
  const image = view?.querySelector("img");
  if (image?.complete && !document.hidden) image.src = `${view.dataset.liveView}?${Date.now()}`;
}, 200);

if (isSecureContext) {
  const compass = document.getElementById("compass");
  let bearing = null;
  guide.addEventListener("step", ({ detail }) => (bearing = detail));
  watchLevel(document.getElementById("sensors"));
  pointArrow(compass.querySelector(".arrow"), () => bearing, compass);
  const stayAwake = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", stayAwake);
  stayAwake();
}
