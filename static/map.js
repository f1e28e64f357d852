// A map of the survey's plots, for the crew's page and the lab's. It needs no network.

const MOST_LABELS = 60;
export const FEW = 60;
const A_CROWD = 1000;
const SIDES = { top: [0, -1], bottom: [0, 1], right: [1, 0], left: [-1, 0] };
const CELL_PX = 4;
const LETTER_PX = 9.5;
const LABEL_PX = 22;
const TOUCH_PX = 24;

export const holder = document.getElementById("plot-map");
export const map = L.map(holder, {
  preferCanvas: true,
  attributionControl: false,
  zoomControl: false,
  zoomSnap: 0.25,
  maxZoom: 19,
  fadeAnimation: false, // Labels are placed again after every move, and would flicker.
});
L.control.zoom({ zoomInTitle: holder.dataset.zoomIn, zoomOutTitle: holder.dataset.zoomOut }).addTo(map);
L.control.scale({ imperial: false }).addTo(map);
const bearings = Object.assign(L.control({ position: "bottomright" }), { onAdd: () => L.DomUtil.create("div", "bearings") }).addTo(map);
map.on("moveend", () => {
  const { lat, lng } = map.getCenter().wrap();
  bearings.getContainer().textContent = `↑ N · ${lat.toFixed(4)}°, ${lng.toFixed(4)}° WGS 84`;
});
if (holder.dataset.zooms) {
  const [minNativeZoom, maxNativeZoom] = holder.dataset.zooms.split(" ").map(Number);
  const minZoom = Math.max(0, minNativeZoom - 2);
  L.tileLayer("/tiles/{z}/{x}/{y}", { minZoom, minNativeZoom, maxNativeZoom, maxZoom: 19 }).addTo(map);
}

export const placeOf = ({ latitude, longitude }) => L.latLng(latitude, longitude);
export const plots = await (await fetch(holder.dataset.points)).json();

// `covered` is the height of whatever lies over the foot of the map.
export function fit(things, maxZoom = 15, covered = 0) {
  const padding = { paddingTopLeft: [90, 55], paddingBottomRight: [65, 45 + covered] };
  if (things.length) map.fitBounds(things.map(placeOf), { ...padding, maxZoom, animate: false });
  else map.fitWorld();
}

// An element, since Leaflet would read a string as HTML.
export const asText = (text) => Object.assign(document.createElement("span"), { textContent: text });

// The plot under a finger, which is wider than a marker.
export function plotAt(point) {
  let [best, least] = [null, TOUCH_PX];
  for (const plot of plots) {
    const apart = map.latLngToContainerPoint(placeOf(plot)).distanceTo(point);
    if (apart < least) [best, least] = [plot, apart];
  }
  return best;
}

// Call it once the map has a view. `look(plot)` gives a plot's {label, style, scale}, and whether
// its label comes `first`. Returns a function that draws them again.
export function showPlots(look) {
  const markers = plots.map((plot) => L.circleMarker(placeOf(plot), { fillOpacity: 1, interactive: false }).addTo(map));
  const labels = L.layerGroup().addTo(map);
  const draw = () => {
    const [view, looks] = [map.getBounds(), plots.map(look)];
    const inView = [...plots.keys()].filter((index) => view.contains(markers[index].getLatLng()));
    const radius = inView.length <= FEW ? 11 : inView.length <= A_CROWD ? 7 : 4;
    markers.forEach((marker, index) => marker.setStyle({ ...looks[index].style, radius: radius * (looks[index].scale ?? 1) }));
    labels.clearLayers();
    const named = inView.map((index) => ({ ...looks[index], place: markers[index].getLatLng() }));
    // In a crowd nobody could tell whose a label is.
    const wanted = [...named.filter((each) => each.first), ...named.filter((each) => !each.first && named.length <= A_CROWD)];
    for (const label of placeLabels(wanted, radius)) labels.addLayer(label);
    holder.dataset.shown = plots.length;
  };
  map.on("moveend", draw);
  draw();
  return draw;
}

// Each label goes on the first side of its marker where it hides nothing, or waits for more zoom.
function placeLabels(named, radius) {
  const [taken, labels] = [new Set(), []];
  const points = named.map(({ place }) => map.latLngToContainerPoint(place));
  for (const point of points) for (const cell of cellsUnder(point, radius - 4, radius - 4)) taken.add(cell);
  for (const [index, { place, label, first }] of named.entries()) {
    const [across, down] = [(label.length * LETTER_PX) / 2 + 5, LABEL_PX / 2];
    const room = (side) => {
      const [x, y] = SIDES[side];
      return cellsUnder(points[index].add([x * (radius + 3 + across), y * (radius + 3 + down)]), across, down);
    };
    const side = Object.keys(SIDES).find((each) => !room(each).some((cell) => taken.has(cell))) ?? (first && "top");
    if (!side) continue;
    for (const cell of room(side)) taken.add(cell);
    const offset = SIDES[side].map((step) => step * (radius - 3));
    labels.push(L.tooltip(place, { permanent: true, direction: side, opacity: 1, offset }).setContent(asText(label)));
    if (labels.length === MOST_LABELS) break;
  }
  return labels;
}

function cellsUnder({ x, y }, across, down) {
  const cells = [];
  for (let column = Math.floor((x - across) / CELL_PX); column * CELL_PX < x + across; column++) {
    for (let row = Math.floor((y - down) / CELL_PX); row * CELL_PX < y + down; row++) cells.push(4096 * row + column);
  }
  return cells;
}
