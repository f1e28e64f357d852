// The tablet's GPS: measuring a position, and the way to a planned plot.

import { add, outbox } from "./outbox.js";
import { fill, words } from "./send.js";
import { askForSensors, pointArrow } from "./sensors.js";

const ENOUGH = 30;
const RADIANS = Math.PI / 180;
const EARTH_RADIUS_M = 6371008.8;

function watch(onFix, onFailure) {
  const options = { enableHighAccuracy: true, maximumAge: 0 };
  const id = navigator.geolocation.watchPosition(({ coords }) => onFix(coords), onFailure, options);
  return () => navigator.geolocation.clearWatch(id);
}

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
  if (shownHere) outbox.addEventListener("change", () => location.reload(), { once: true });
});

const way = document.getElementById("way");
if (way) {
  const [button, line] = way.children;
  const output = line.querySelector("output");
  let bearing = null;
  const show = ({ latitude, longitude }) => {
    if (latitude === undefined) return (output.value = words.searching);
    const [from, to] = [latitude * RADIANS, way.dataset.latitude * RADIANS];
    const apart = (way.dataset.longitude - longitude) * RADIANS;
    const east = Math.cos(to) * Math.sin(apart);
    const north = Math.cos(from) * Math.sin(to) - Math.sin(from) * Math.cos(to) * Math.cos(apart);
    const up = Math.sin(from) * Math.sin(to) + Math.cos(from) * Math.cos(to) * Math.cos(apart);
    const metres = EARTH_RADIUS_M * Math.atan2(Math.hypot(east, north), up);
    bearing = Math.round(Math.atan2(east, north) / RADIANS + 360) % 360;
    const distance = metres < 2000 ? `${metres.toFixed(0)} m` : `${(metres / 1000).toFixed(1)} km`;
    output.value = fill(words.way, { distance, bearing });
  };
  way.hidden = !isSecureContext && !way.dataset.receiver;
  button.addEventListener("click", () => {
    [button.hidden, line.hidden, output.value] = [true, false, words.searching];
    askForSensors();
    pointArrow(line.querySelector(".arrow"), () => bearing);
    const ask = () => fetch(way.dataset.receiver).then((answer) => answer.json()).then(show, () => show({}));
    if (way.dataset.receiver) setInterval(ask, 1000);
    else watch(show, () => (output.value = words.noGps));
  });
}
