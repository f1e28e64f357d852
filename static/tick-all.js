// One box that ticks all the others of its form.

document.getElementById("tick-all")?.addEventListener("change", ({ target }) => {
  for (const box of target.form.querySelectorAll("[type=checkbox]")) box.checked = target.checked;
});
