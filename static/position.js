// The tablet's GPS: measuring a position, and the way to a planned plot.

import { Locator, watch } from "./here.js";
import { add, outbox, reloadPage } from "./outbox.js";
import { fill, words } from "./send.js";
import { askForSensors, pointArrow } from "./sensors.js";

const ENOUGH = 30;

// Gathers readings until there are enough, or the button is pressed again.
function gather(button, use) {
  if (button.finish) return button.finish();
  const [label, fixes] = [button.textContent, []];
  button.textContent = words.searching;
  const stop = watch(
    (fix) => {
      fixes.push(fix);
      button.textContent = fill(words.measuring, { n: fixes.length, accuracy: fix.accuracy.toFixed(0) });
      if (fixes.length >= ENOUGH) button.finish();
    },
    () => fixes.length || (button.textContent = words.noGps),
  );
  button.finish = () => {
    stop();
    Object.assign(button, { finish: null, textContent: label });
    if (fixes.length) use(fixes);
  };
}

document.addEventListener("click", ({ target }) => {
  if (target.id === "measure") {
    gather(target, (fixes) => {
      const rows = fixes.map((fix) => [fix.latitude, fix.longitude, fix.accuracy]);
      add({ url: target.dataset.url, fields: { fixes: JSON.stringify(rows) }, label: words.position, kind: "position" });
    });
  }
  const answer = (id, value) => {
    Object.assign(document.getElementById(id), { value }).dispatchEvent(new Event("change", { bubbles: true }));
  };
  if (target.dataset.fill) answer(target.dataset.fill, target.value);
  if (target.dataset.locate) {
    gather(target, (fixes) => {
      const best = fixes.reduce((a, b) => (b.accuracy <= a.accuracy ? b : a));
      const numbers = [best.latitude.toFixed(7), best.longitude.toFixed(7), (best.altitude ?? 0).toFixed(1)];
      answer(target.dataset.locate, [...numbers, best.accuracy.toFixed(1)].join(" "));
    });
  }
});

outbox.addEventListener("sent", ({ detail }) => {
  const shownHere = detail.url === document.getElementById("measure")?.dataset.url;
  if (shownHere) outbox.addEventListener("change", reloadPage, { once: true });
});

const way = document.getElementById("way");
if (way) {
  const [button, line, source] = way.children;
  const output = line.querySelector("output");
  const locator = new Locator(way);
  const plot = { latitude: Number(way.dataset.latitude), longitude: Number(way.dataset.longitude) };
  let bearing = null;
  const show = (here, problem) => {
    const found = here && locator.way(here, plot);
    bearing = found ? found.bearing : null;
    output.value = found ? found.text : problem;
    line.classList.toggle("headline", Boolean(found));
    source.textContent = here ? locator.source(here) : "";
  };
  way.hidden = !locator.possible;
  button.addEventListener("click", () => {
    [button.hidden, line.hidden] = [true, false];
    askForSensors();
    pointArrow(line.querySelector(".arrow"), () => bearing);
    locator.follow(show);
  });
}
