// The one script that is written into every page. It holds what is pressed or chosen until the
// page's other scripts have come, and then plays it to them.
{
  const held = [];
  const boxes = "main :is(input, select):not([data-save])";
  const kinds = {
    click: "button[type=button], [data-jump], [data-pick]",
    input: boxes,
    change: boxes,
    submit: "form:not([method]), [data-queued], .scripted, .trigger form",
  };
  const entered = new Map(); // A script that has come already may write over these meanwhile.
  const hold = (event) => {
    const target = event.target.closest?.(kinds[event.type]);
    if (!target) return;
    if (event.type === "input" && !target.files) entered.set(target, { value: target.value, checked: target.checked });
    // A label opens the camera by itself, which a later replay would not be allowed to.
    if (!target.matches("label")) event.preventDefault(), held.push([event, target]);
    event.stopImmediatePropagation();
  };
  for (const kind in kinds) addEventListener(kind, hold, true);
  // Nothing could be played to a part that a poll had replaced.
  addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
    if (held.some(([, target]) => detail.target.contains(target))) detail.shouldSwap = false;
  });
  addEventListener("DOMContentLoaded", async () => {
    await Promise.allSettled([...document.querySelectorAll("script[type=module]")].map(({ src }) => import(src)));
    for (const kind in kinds) removeEventListener(kind, hold, true);
    for (const [{ type, submitter }, target] of held.splice(0)) {
      for (const [key, value] of Object.entries(entered.get(target) ?? {})) if (target[key] !== value) target[key] = value;
      if (type === "submit") target.requestSubmit(submitter);
      else target.dispatchEvent(new Event(type, { bubbles: true, cancelable: true }));
    }
  });
}
