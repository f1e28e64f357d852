// Marking examples of each class on a cloud's picture. The two text boxes hold them.

import { loadImage, paintMark, Stage } from "./stage.js";

const page = document.getElementById("examples");
if (page) {
  const [west, east, south, north] = JSON.parse(page.dataset.extent);
  const looks = { vegetation_at: ["✓", "#1c7a3a"], other_at: ["✗", "#9c1010"] };
  const box = (name) => page.closest("form").elements[name];
  const placesIn = (name) => box(name).value.split(/\s+/).filter(Boolean);
  const chosen = () => page.querySelector("[type=radio]:checked").value;
  const stage = new Stage(document.getElementById("stage"), { paint, drawing: () => false, onTap: mark });

  function paint(context, toCanvas) {
    for (const [name, [sign, colour]] of Object.entries(looks)) {
      for (const place of placesIn(name)) {
        const [x, y] = place.split(",").map(Number);
        paintMark(context, toCanvas([(x - west) / (east - west), (north - y) / (north - south)]), sign, colour);
      }
    }
  }

  function keep(places) {
    box(chosen()).value = places.join(" ");
    stage.draw();
  }

  function mark([across, down]) {
    const place = [west + across * (east - west), north - down * (north - south)];
    keep([...placesIn(chosen()), place.map((each) => each.toFixed(3)).join(",")]);
  }

  page.addEventListener("click", ({ target }) => {
    if (target.dataset.zoom) stage.zoomBy(Number(target.dataset.zoom));
    if (target.id === "unmark") keep(placesIn(chosen()).slice(0, -1));
  });
  page.closest("form").addEventListener("input", () => stage.draw());
  stage.layers = [await loadImage(page.dataset.picture)];
  stage.draw();
  page.dataset.shown = "yes";
}
