// Setting a fisheye's circle by touch. The boxes hold it, in pixels of the camera's sensor.

import { Stage, loadImage, paintMark } from "./stage.js";

const REACH_PX = 28;
const canvas = document.getElementById("stage");
const boxes = ["x", "y", "radius"].map((name) => canvas.closest("form").elements[name]);
const { width, height, turn, edge } = JSON.parse(canvas.dataset.sensor);
const isSideways = turn >= 5;
const isFlipped = [[2, 3, 6, 7].includes(turn), [3, 4, 7, 8].includes(turn)];

const read = () => boxes.map((box) => Number(box.value.replace(",", ".")));
const flip = (place) => place.map((share, axis) => (isFlipped[axis] ? 1 - share : share));
const swap = ([a, b]) => (isSideways ? [b, a] : [a, b]);
const toPicture = (x, y) => flip(swap([x / width, y / height]));
const toSensor = (place) => swap(flip(place)).map((share, axis) => share * [width, height][axis]);
let scale = 1; // Screen pixels to one of the sensor's.

function paint(context, toCanvas) {
  const [x, y, radius] = read();
  const [middle, beside] = [toCanvas(toPicture(x, y)), toCanvas(toPicture(x + 1, y))];
  if (!(radius > 0) || middle.some(Number.isNaN)) return;
  scale = Math.hypot(middle[0] - beside[0], middle[1] - beside[1]);
  for (const [share, colour] of [[Math.min(1, edge), "#fff"], [edge, "#ffd54a"]]) {
    context.beginPath();
    context.arc(...middle, share * radius * scale, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: colour, lineWidth: 2 });
    context.stroke();
  }
  paintMark(context, middle, "+", "#333");
}

// A drag moves what it began on by as much as the finger moves, so nothing jumps.
function grab(place) {
  const [x, y, radius] = read();
  const [fromX, fromY] = toSensor(place);
  const out = Math.hypot(fromX - x, fromY - y);
  const put = (...circle) => circle.forEach((part, index) => (boxes[index].value = Math.round(part)));
  if (out * scale < REACH_PX) {
    return (to) => put(x + toSensor(to)[0] - fromX, y + toSensor(to)[1] - fromY, radius);
  }
  if (Math.abs(out - edge * radius) * scale < REACH_PX) {
    return (to) => put(x, y, Math.max(8, radius + (Math.hypot(toSensor(to)[0] - x, toSensor(to)[1] - y) - out) / edge));
  }
}

function brightened(image) {
  const copy = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  const context = copy.getContext("2d");
  context.drawImage(image, 0, 0);
  const pixels = context.getImageData(0, 0, image.width, image.height);
  const levels = Uint8Array.from({ length: 256 }, (_, level) => 255 * (level / 255) ** 0.3);
  pixels.data.set(pixels.data.map((level) => levels[level]));
  context.putImageData(pixels, 0, 0);
  return copy;
}

const stage = new Stage(canvas, { paint, grab, drawing: () => false, onTap: () => {} });
const photo = await loadImage(canvas.dataset.photo);
const brighten = document.getElementById("brighten");
function show() {
  stage.layers = [brighten.checked ? brightened(photo) : photo];
  stage.draw();
}
brighten.addEventListener("change", show);
for (const box of boxes) box.addEventListener("input", () => stage.draw());
for (const button of document.querySelectorAll("[data-zoom]")) button.addEventListener("click", () => stage.zoomBy(Number(button.dataset.zoom)));
show();
canvas.dataset.ready = "";
