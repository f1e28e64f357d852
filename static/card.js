// Sends a card's files one at a time, so that one failure costs one file.

import { MAX_BYTES, fill, send } from "./send.js";

const form = document.getElementById("card-files");
const box = document.getElementById("sending");
const [words, bar] = box.children;

// A card that was cut short looks like a smaller card, so the page says so until it is sent again.
const memory = `fieldcam ${form.action}`;
function remember(text) {
  try {
    text ? sessionStorage.setItem(memory, text) : sessionStorage.removeItem(memory);
  } catch {}
}
try {
  words.textContent = sessionStorage.getItem(memory);
  Object.assign(box, { hidden: !words.textContent, className: "note error" });
  if (words.textContent) document.querySelector("h1").closest("main > *").after(box);
} catch {}
addEventListener("submit", ({ target }) => target.getAttribute("action")?.endsWith("/discard") && remember(null));

form.addEventListener("change", async (event) => {
  const files = [...event.target.files];
  event.target.value = "";
  box.hidden = false;
  box.className = "note";
  for (const [done, file] of files.entries()) {
    words.textContent = fill(box.dataset.sending, { number: done + 1, count: files.length });
    remember(fill(box.dataset.cut, { n: files.length - done, count: files.length }));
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
  remember(null);
  location.assign(location.pathname);
});
