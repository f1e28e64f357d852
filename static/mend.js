// The mending screen. The server classifies; the threshold is applied here, as the slider moves.

import { send } from "./send.js";
import { Stage, loadImage, paintMark, paintOutline } from "./stage.js";

const byId = (id) => document.getElementById(id);
const form = byId("mend");
const slider = byId("threshold");
const tint = document.createElement("canvas");
const earlier = [];
let draft = {
  method: byId("method").value,
  threshold: form.dataset.threshold,
  outlines: JSON.parse(form.dataset.outlines),
  taps: [],
};
let tool = "move";
let result = null; // The server's latest answer, with its scores as pixels.
let asked = 0;
let unanswered = false;
let dragged = null; // Where the slider is, until it is let go.

const stage = new Stage(byId("stage"), {
  drawing: () => tool === "outline",
  onStroke: (outline) => change({ outlines: [...draft.outlines, outline] }),
  onTap: (place) => {
    if (tool !== "plant" && tool !== "other") return;
    change({ taps: [...draft.taps, [...place, tool === "plant"]], method: "", threshold: "" });
  },
  paint: (context, toCanvas) => {
    for (const outline of draft.outlines) paintOutline(context, outline.map(toCanvas), "#333d");
    if (stage.stroke) paintOutline(context, stage.stroke.map(toCanvas));
    for (const [x, y, plant] of draft.taps) {
      paintMark(context, toCanvas([x, y]), plant ? "+" : "×", plant ? "#0b4d22" : "#101410");
    }
  },
});
const photo = await loadImage(form.dataset.photo);

function change(fields) {
  earlier.push(draft);
  draft = { ...draft, ...fields };
  refresh();
}

function post(url) {
  const data = new FormData(form);
  data.set("threshold", draft.threshold);
  data.set("outlines", JSON.stringify(draft.outlines));
  data.set("taps", JSON.stringify(draft.taps));
  return send(url, data);
}

function complain(body) {
  byId("hint").classList.toggle("wrong", Boolean(body));
  const pressed = form.querySelector("[aria-pressed=true]");
  byId("hint").textContent = body ? (body.error ?? byId("offline").textContent) : pressed.dataset.hint;
}

async function refresh() {
  const turn = ++asked;
  [dragged, unanswered] = [null, false];
  byId("method").value = draft.method;
  byId("scope").hidden = !draft.taps.length;
  byId("outline-scope").hidden = !draft.outlines.length;
  byId("undo").disabled = !earlier.length && !draft.outlines.length;
  form.ariaBusy = "true";
  show();
  const { status, body } = await post(`${form.action}/preview`);
  const image = status === 200 && (await loadImage(body.score));
  const leftOut = image && body.left_out && (await loadImage(body.left_out));
  if (turn !== asked) return;
  complain(image ? null : body);
  unanswered = status === 0;
  if (unanswered) result = null;
  if (!image) return show();
  Object.assign(tint, { width: image.width, height: image.height });
  const context = tint.getContext("2d", { willReadFrequently: true });
  const pixelsOf = (picture) => (context.drawImage(picture, 0, 0), context.getImageData(0, 0, image.width, image.height).data);
  result = { ...body, scores: pixelsOf(image), leftOut: leftOut && pixelsOf(leftOut) };
  form.ariaBusy = "false";
  show();
}

function show() {
  const threshold = dragged ?? draft.threshold;
  stage.layers = result && byId("show-overlay").checked ? [photo, tint] : [photo];
  if (result) {
    const cut = Number(threshold === "" ? result.threshold : threshold);
    const sum = (counts) => counts.reduce((total, count) => total + count, 0);
    const cover = sum(result.histogram.slice(cut + 1)) / sum(result.histogram);
    slider.value = cut;
    byId("cover").value = `${(100 * cover).toFixed(1)}%`;
    paintTint(cut);
    paintHistogram(cut);
  } else {
    byId("cover").value = "–";
    byId("histogram").getContext("2d").clearRect(0, 0, 512, 64);
  }
  stage.draw();
}

function paintTint(cut) {
  const pixels = new ImageData(tint.width, tint.height);
  const words = new Uint32Array(pixels.data.buffer);
  const [magenta, ...stripes] = new Uint32Array(Uint8Array.of(255, 0, 200, 140, 150, 150, 150, 255, 45, 45, 45, 160).buffer);
  for (let i = 0; i < words.length; i++) {
    if (result.leftOut?.[4 * i]) words[i] = stripes[((Math.floor(i / tint.width) + (i % tint.width)) >> 3) & 1];
    else if (result.scores[4 * i] > cut) words[i] = magenta;
  }
  tint.getContext("2d").putImageData(pixels, 0, 0);
}

// Heights are fourth roots, or one tall bin would hide all the others.
function paintHistogram(cut) {
  const context = byId("histogram").getContext("2d");
  const tallest = Math.max(...result.histogram);
  context.clearRect(0, 0, 512, 64);
  result.histogram.forEach((count, level) => {
    context.fillStyle = level > cut ? "#d600a8" : "#5c665d";
    context.fillRect(2 * level, 64, 2, -64 * (count / tallest) ** 0.25);
  });
}

slider.addEventListener("input", () => {
  dragged = slider.value;
  if (form.ariaBusy === "true") result = null; // A threshold means another cover under another method.
  show();
});
slider.addEventListener("change", () => {
  earlier.push(draft);
  draft = { ...draft, threshold: slider.value };
  dragged = null;
  byId("undo").disabled = false;
  show();
});
addEventListener("reachable", ({ detail }) => detail && unanswered && refresh());
byId("show-overlay").addEventListener("change", show);
byId("whole-frame")?.addEventListener("change", refresh);
byId("method").addEventListener("change", (event) => {
  change({ method: event.target.value, threshold: "", taps: [] });
});
byId("undo").addEventListener("click", () => {
  draft = earlier.pop() ?? { ...draft, outlines: draft.outlines.slice(0, -1) };
  refresh();
});
form.addEventListener("click", ({ target }) => {
  if (target.dataset.zoom) stage.zoomBy(Number(target.dataset.zoom));
  if (!target.dataset.tool) return;
  tool = target.dataset.tool;
  for (const button of form.querySelectorAll("[data-tool]")) button.ariaPressed = String(button === target);
  complain(null);
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  event.submitter.disabled = form.inert = true;
  const { status, body } = await post(form.action);
  if (status === 200) return location.assign(body.next);
  event.submitter.disabled = form.inert = false;
  complain(body);
});

refresh();
