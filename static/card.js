// Sends a card's files one at a time, so that one failure costs one file.

import { MAX_BYTES, fill, send } from "./send.js";

const form = document.getElementById("card-files");
const box = document.getElementById("sending");
const [words, bar] = box.children;

form.addEventListener("change", async (event) => {
  const files = [...event.target.files];
  event.target.value = "";
  box.hidden = false;
  box.className = "note";
  for (const [done, file] of files.entries()) {
    words.textContent = fill(box.dataset.sending, { number: done + 1, count: files.length });
    const data = new FormData();
    const tooLarge = file.size > MAX_BYTES;
    if (tooLarge) data.append("too-large", "1");
    data.append("photo", tooLarge ? file.slice(0, 16) : file, file.webkitRelativePath || file.name);
    const progress = (share) => (bar.value = (done + share) / files.length);
    const { status, body } = await send(form.action, data, progress);
    if (status !== 200) {
      box.className = "note error";
      words.textContent = body.error ?? fill(box.dataset.lost, { name: file.name });
      return;
    }
  }
  location.assign(location.pathname);
});
