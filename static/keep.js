// Keep goes through the outbox, so that it holds out of range too.

import { add, outbox, reloadPage, waiting } from "./outbox.js";
import { words } from "./send.js";

const keepForms = () => [...document.querySelectorAll("form[action$='/keep']")];
const sent = new Set(); // Until the page has caught up with the server.

document.addEventListener("submit", (event) => {
  if (!keepForms().includes(event.target)) return;
  event.preventDefault();
  const fields = { flags: event.target.elements.flags.value };
  add({ url: event.target.getAttribute("action"), fields, label: words.keep });
});

const keepsAll = (item, form) => item.fields.flags?.includes(`${form.getAttribute("action").split("/").at(-2)}:`);

function hideKept() {
  for (const form of keepForms()) {
    const url = form.getAttribute("action");
    form.closest(".doubts, .item").hidden = sent.has(form) || waiting().some((item) => item.url === url || keepsAll(item, form));
  }
}

let outdated = false;
outbox.addEventListener("sent", ({ detail }) => {
  for (const form of keepForms().filter((each) => each.getAttribute("action") === detail.url)) {
    sent.add(form);
    outdated = true;
  }
});
outbox.addEventListener("change", () => {
  hideKept();
  if (!outdated) return;
  outdated = false;
  document.getElementById("poll") ? htmx.trigger("#poll", "refresh") : reloadPage();
});
document.addEventListener("htmx:afterSettle", hideKept);
