// The guide: opens the camera, sends the photo, and says when the server has it.

import { MAX_BYTES, fill, newToken, send } from "./send.js";

const form = document.getElementById("upload");
const box = document.getElementById("sending");
const [words, bar, again] = box.children;
let aim = null; // The slot that was on the screen when the picker opened.
const unsent = [];
let busy = false;

document.addEventListener("click", (event) => {
  const picker = event.target.closest("[data-pick]");
  if (picker) {
    aim = { ...document.querySelector(".step").dataset };
    document.getElementById(picker.dataset.pick).click();
  }
  const station = event.target.closest("[data-jump]");
  if (station) {
    const jump = document.getElementById("jump");
    jump.elements.slot.value = station.dataset.jump;
    jump.requestSubmit();
  }
});

form.addEventListener("change", (event) => {
  const [file] = event.target.files;
  if (!file) return;
  unsent.push({ file, token: newToken(), ...(aim ?? document.querySelector(".step").dataset) });
  aim = null;
  event.target.value = "";
  drain();
});

again.addEventListener("click", drain);
addEventListener("beforeunload", (event) => unsent.length && event.preventDefault());

function show(kind, text) {
  box.hidden = false;
  box.className = `note ${kind}`;
  words.textContent = text;
  bar.hidden = kind !== "";
  again.hidden = !(unsent.length && kind === "error");
}

async function drain() {
  if (busy) return;
  busy = true;
  while (unsent.length && (await upload(unsent[0])));
  busy = false;
}

// Resolves to true if the queue may go on.
async function upload({ file, token, slot, label }) {
  const data = new FormData();
  data.append("slot", slot);
  data.append("token", token);
  data.append("photo", file);
  show("", fill(box.dataset.sending, { slot: label }));
  const { status, body } =
    file.size > MAX_BYTES
      ? { status: 422, body: { error: `${file.name}: ${box.dataset.tooLarge}` } }
      : await send(form.action, data, (share) => (bar.value = share));
  const saved = status === 200 || status === 201;
  const settled = saved || status === 422; // A refused file is no use sent again.
  if (settled) unsent.shift();
  if (saved) {
    document.activeElement.blur();
    htmx.trigger("#poll", "refresh");
    show("good", fill(box.dataset.saved, { slot: label }));
  } else {
    show("error", body.error ?? fill(box.dataset.lost, { slot: label }));
  }
  return settled;
}
