// The pages of a fixed camera. Each part runs only where its element is.

import { MAX_BYTES, fill, send } from "./send.js";
import { Stage, loadImage, paintMark, paintOutline } from "./stage.js";

const find = (id) => document.getElementById(id);

// A file that is refused is listed, and the rest still go.
function sendFrames(form) {
  const [box, refused] = [find("sending"), find("not-taken")];
  const [words, bar] = box.children;
  const refuse = (text) => {
    refused.append(Object.assign(document.createElement("li"), { textContent: text }));
    refused.hidden = false;
  };
  form.addEventListener("change", async ({ target }) => {
    const files = [...target.files].filter((file) => !file.name.startsWith("."));
    target.value = "";
    refused.replaceChildren();
    [box.hidden, refused.hidden] = [false, true];
    for (const [done, file] of files.entries()) {
      words.textContent = fill(box.dataset.sending, { number: done + 1, count: files.length });
      if (file.size > MAX_BYTES) {
        refuse(`${file.name}: ${box.dataset.large}`);
        continue;
      }
      const data = new FormData();
      data.append("photo", file, file.name);
      const { status, body } = await send(form.action, data, (share) => (bar.value = (done + share) / files.length));
      if (status !== 200) refuse(body.error ?? fill(box.dataset.lost, { name: file.name }));
      if (status !== 200 && status !== 422) break;
    }
    await send(form.dataset.update, new FormData());
    box.hidden = true;
    htmx.trigger("#poll", "refresh");
  });
  document.addEventListener("change", ({ target }) => {
    if (target.id !== "day-slider") return;
    history.replaceState(null, "", `?day=${target.value}`);
    htmx.trigger("#poll", "refresh");
  });
}

async function openStage(handlers) {
  const canvas = find("stage");
  const stage = new Stage(canvas, { drawing: () => false, onTap() {}, ...handlers });
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => stage.zoomBy(Number(button.dataset.zoom)));
  }
  stage.layers = [await loadImage(canvas.dataset.photo)];
  canvas.dataset.ready = "";
  return stage;
}

async function drawRegion(form) {
  let [outlines, stage] = [[], null];
  const keep = (next) => {
    outlines = next;
    form.elements.outlines.value = JSON.stringify(outlines);
    stage.draw();
  };
  stage = await openStage({
    drawing: () => true,
    onStroke: (stroke) => keep([...outlines, stroke]),
    paint(context, toCanvas) {
      for (const outline of outlines) paintOutline(context, outline.map(toCanvas), "rgba(255, 0, 255, 0.4)");
      if (stage?.stroke) paintOutline(context, stage.stroke.map(toCanvas));
    },
  });
  stage.draw();
  find("clear").addEventListener("click", () => keep([]));
}

async function placePoints(form) {
  const table = form.querySelector("tbody");
  const cell = (row, name) => row.querySelector(`[name=${name}]`);
  let stage = null;
  const renumber = () => {
    [...table.rows].forEach((row, index) => (row.cells[0].textContent = index + 1));
    stage.draw();
  };
  stage = await openStage({
    onTap([x, y]) {
      const { width, height } = stage.layers[0];
      table.append(form.querySelector("template").content.cloneNode(true));
      const row = table.rows[table.rows.length - 1];
      cell(row, "u").value = (x * width - 0.5).toFixed(1);
      cell(row, "v").value = (y * height - 0.5).toFixed(1);
      renumber();
    },
    paint(context, toCanvas) {
      const { width, height } = this.layers[0];
      for (const row of table.rows) {
        const [u, v] = ["u", "v"].map((name) => parseFloat(cell(row, name).value.replace(",", ".")) + 0.5);
        const [x, y] = toCanvas([u / width, v / height]);
        paintOutline(context, [[x, y], [x, y - 20]]);
        paintMark(context, [x, y - 28], row.cells[0].textContent, "#0a3f86");
      }
    },
  });
  stage.draw();
  table.addEventListener("input", renumber);
  table.addEventListener("click", ({ target }) => {
    if (!target.matches("[data-remove]")) return;
    target.closest("tr").remove();
    renumber();
  });
}

function setThresholds(form) {
  find("view").addEventListener("change", ({ currentTarget }) => currentTarget.requestSubmit());
  for (const slider of form.querySelectorAll("[data-for]")) {
    const box = form.elements[slider.dataset.for];
    const line = form.querySelector(`[data-mark=${box.name}]`);
    const show = () => {
      const value = parseFloat(box.value.replace(",", "."));
      if (!Number.isNaN(value)) slider.value = value;
      const x = Number.isNaN(value) ? -9 : (120 * (value - slider.min)) / (slider.max - slider.min);
      for (const end of ["x1", "x2"]) line.setAttribute(end, x);
    };
    slider.addEventListener("input", () => {
      box.value = slider.value;
      show();
    });
    box.addEventListener("input", show);
    show();
  }
}

const parts = { "frame-files": sendFrames, region: drawRegion, points: placePoints, thresholds: setThresholds };
for (const [id, start] of Object.entries(parts)) if (find(id)) start(find(id));
