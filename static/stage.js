// A picture on a canvas that pans and zooms by touch, mouse or wheel.
// Places are given as [x, y] fractions of the picture.

const TAP_SLACK_PX = 12;

export class Stage {
  // paint(context, toCanvas) draws on top of the layers. With drawing() true, a drag is a stroke.
  // If grab(place) gives a function, that gets each place of the drag, and the picture stays still.
  constructor(canvas, { paint, drawing, onTap, onStroke, grab }) {
    Object.assign(this, { canvas, paint, drawing, onTap, onStroke, grab });
    this.layers = [];
    this.zoom = 1;
    this.centre = [0.5, 0.5];
    this.stroke = null;
    this.pointers = new Map();
    canvas.addEventListener("pointerdown", (event) => this.#down(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#up(event, true));
    canvas.addEventListener("pointercancel", (event) => this.#up(event, false));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY / 400), this.#at(event));
    });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  // The picture's left, top, width and height on the canvas.
  #box() {
    const { clientWidth, clientHeight } = this.canvas;
    const { width, height } = this.layers[0];
    const scale = this.zoom * Math.min(clientWidth / width, clientHeight / height);
    const [w, h] = [width * scale, height * scale];
    return [clientWidth / 2 - this.centre[0] * w, clientHeight / 2 - this.centre[1] * h, w, h];
  }

  #at(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  #place([x, y]) {
    const [left, top, width, height] = this.#box();
    return [(x - left) / width, (y - top) / height];
  }

  // Move the picture so that a place on it lies under a point of the canvas.
  #hold(place, point) {
    const under = this.#place(point);
    const size = this.#box().slice(2);
    const room = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.centre = this.centre.map((value, axis) => {
      const margin = Math.min(0.5, room[axis] / size[axis] / 2);
      return Math.min(1 - margin, Math.max(margin, value + place[axis] - under[axis]));
    });
    this.draw();
  }

  zoomBy(factor, point = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2]) {
    if (!this.layers.length) return;
    const place = this.#place(point);
    this.zoom = Math.min(16, Math.max(1, this.zoom * factor));
    this.#hold(place, point);
  }

  #down(event) {
    if (!this.layers.length) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, this.#at(event));
    const alone = this.pointers.size === 1;
    this.tap = alone ? this.#at(event) : null;
    this.drag = alone && this.grab?.(this.#place(this.#at(event)));
    this.stroke = alone && this.drawing() ? [this.#place(this.#at(event))] : null;
  }

  #move(event) {
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const now = this.#at(event);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (this.tap && apart(this.tap, now) > TAP_SLACK_PX) this.tap = null;
    if (this.stroke && apart(before, now) < 5) return;
    this.pointers.set(event.pointerId, now);
    if (other) return this.zoomBy(apart(now, other) / Math.max(1, apart(before, other)), other);
    if (this.drag) this.drag(this.#place(now));
    else if (this.stroke) this.stroke.push(this.#place(now));
    else return this.#hold(this.#place(before), now);
    this.draw();
  }

  #up(event, finished) {
    if (!this.pointers.delete(event.pointerId)) return;
    const { stroke, tap } = this;
    this.stroke = this.tap = null;
    if (finished && tap) {
      const place = this.#place(tap);
      if (place.every((share) => share >= 0 && share <= 1)) this.onTap(place);
    } else if (finished && stroke?.length > 2) {
      this.onStroke(stroke);
    }
    this.draw();
  }

  draw() {
    if (!this.layers.length) return;
    const { canvas } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    const [left, top, width, height] = this.#box();
    for (const layer of this.layers) context.drawImage(layer, left, top, width, height);
    this.paint(context, ([x, y]) => [left + x * width, top + y * height]);
  }
}

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export async function loadImage(source) {
  const image = new Image();
  image.src = source;
  await image.decode();
  return image;
}

export function paintOutline(context, points, fill) {
  context.beginPath();
  points.forEach((point) => context.lineTo(...point));
  if (fill) {
    context.closePath();
    context.fillStyle = fill;
    context.fill();
  }
  context.lineWidth = 3;
  context.strokeStyle = "#ffd54a";
  context.stroke();
}

export function paintMark(context, [x, y], sign, colour) {
  context.beginPath();
  context.arc(x, y, 13, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 3 });
  context.fill();
  context.stroke();
  Object.assign(context, { fillStyle: "#fff", textAlign: "center", textBaseline: "middle" });
  context.font = `bold ${sign.length > 1 ? 14 : 20}px sans-serif`;
  context.fillText(sign, x, y + 1);
}
