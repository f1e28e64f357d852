// What every page needs: tokens on htmx requests, and visible failures.

import { csrfToken } from "./send.js";

const offline = document.getElementById("offline");
const failure = document.getElementById("failure");

document.addEventListener("htmx:configRequest", (event) => {
  event.detail.headers["X-CSRFToken"] = csrfToken();
});

document.addEventListener("htmx:afterRequest", (event) => {
  const { xhr, elt, target } = event.detail;
  offline.hidden = xhr.status !== 0;
  if (elt.id === "poll" || (xhr.status > 0 && xhr.status < 400)) return;
  // A box that could not be saved must not go on saying that it was.
  const box = target?.closest(".field") ? target : failure;
  if (box === failure && xhr.status === 0) return;
  const message = Object.assign(document.createElement("span"), { className: "wrong" });
  message.textContent = `✗ ${reason(xhr)}`;
  box.replaceChildren(...box.querySelectorAll("input"), message);
  box.hidden = false;
});

function reason(xhr) {
  try {
    return JSON.parse(xhr.responseText).error;
  } catch {
    return offline.textContent;
  }
}

// A live region waits while someone is typing in it.
document.addEventListener("htmx:oobBeforeSwap", (event) => {
  const typing = document.activeElement?.matches("input, select, textarea");
  if (typing && event.detail.target.contains(document.activeElement)) event.detail.shouldSwap = false;
});

// The tablet knows the date; a Pi with no clock may not.
document.addEventListener("submit", (event) => {
  const today = event.target.elements.today;
  if (!today) return;
  const now = new Date();
  today.value = new Date(now - now.getTimezoneOffset() * 60000).toISOString().slice(0, 10);
});
