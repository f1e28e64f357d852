// Working the review queue by keyboard; and the report's Print button.

const items = [...document.querySelectorAll(".item")];
let at = Math.min(Number(sessionStorage.getItem("review-at")), items.length - 1);

function focusOn(index) {
  at = Math.max(0, Math.min(index, items.length - 1));
  sessionStorage.setItem("review-at", at);
  items[at]?.focus();
}

items.forEach((item, index) => {
  item.querySelectorAll(".choice").forEach((choice, number) => (choice.dataset.key = number + 1));
  item.addEventListener("focusin", () => sessionStorage.setItem("review-at", (at = index)));
});
focusOn(at);

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || (event.repeat && /\d/.test(event.key))) return;
  const key = event.key.toLowerCase();
  if (key === "j" || key === "k") focusOn(at + (key === "j" ? 1 : -1));
  if (key === "o") document.getElementById("show-overlay")?.click();
  if (/^[1-9]$/.test(key)) items[at]?.querySelector(`[data-key="${key}"]`)?.click();
});

document.getElementById("print")?.addEventListener("click", () => print());
