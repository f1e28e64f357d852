// How a form stands: as the server last told it, moved on by what still waits in the outbox.

import { outbox, waiting } from "./outbox.js";
import { reachable } from "./send.js";

export const keyOf = (row, name) => (row ? `${row}/${name}` : name);

const stationOf = ({ url }) => new URL(url, location).searchParams.get("station") ?? "";

export class SheetState extends EventTarget {
  #sent = []; // What the server has taken, but its last word does not show yet.
  #asking = null;

  constructor(url, served) {
    super();
    Object.assign(this, { url, served });
    outbox.addEventListener("sent", ({ detail }) => this.#isOwn(detail) && this.#sent.push(detail));
    outbox.addEventListener("change", () => {
      this.dispatchEvent(new Event("change"));
      if (this.#sent.length && !this.#unsent().length) this.refresh();
    });
  }

  address(path, station, row) {
    const query = String(new URLSearchParams(Object.entries({ station, row }).filter(([, text]) => text)));
    return [this.url, ...path.map(encodeURIComponent)].join("/") + (query && `?${query}`);
  }

  refresh() {
    return (this.#asking ??= this.#ask());
  }

  async #ask() {
    const before = this.#sent.length;
    const options = { headers: { Accept: "application/json" }, signal: AbortSignal.timeout(15000) };
    const answer = await fetch(`${this.url}/state.json?mark=${this.served.mark}`, options).catch(() => null);
    const served = answer?.status === 204 ? this.served : answer?.ok && (await answer.json().catch(() => null));
    this.#asking = null;
    reachable(Boolean(answer));
    if (!served?.sheets) return;
    [this.served, this.#sent] = [served, this.#sent.slice(before)];
    this.dispatchEvent(new Event("change"));
    if (this.#sent.length && !this.#unsent().length) this.refresh();
  }

  #isOwn = ({ url }) => url.startsWith(this.url);
  #unsent = () => waiting().filter((item) => this.#isOwn(item) && !this.#sent.some(({ token }) => token === item.token));

  // One station's copy. `typed` and `lists` are by key, and `ahead` has the keys that the server has not judged.
  at(station) {
    const sheet = this.served.sheets.find((each) => each.station === station);
    const [states, typed, lists, ahead] = [new Map(Object.entries(sheet.states)), new Map(), new Map(), new Set()];
    const list = (key) => lists.get(key) ?? lists.set(key, new List()).get(key);
    for (const [key, { typed: text, rows = [], removed = [] }] of states) {
      typed.set(key, text ?? "");
      if (rows.length + removed.length) lists.set(key, new List(rows, removed));
      for (const [inner, was] of removed.flatMap((row) => Object.entries(row.typed))) typed.set(inner, was);
    }
    const earlier = new Map();
    for (const item of [...this.#sent, ...this.#unsent()]) {
      const { pathname, searchParams } = new URL(item.url, location);
      if (stationOf(item) !== station) continue;
      const [, name = "", action] = pathname.slice(this.url.length).split("/").map(decodeURIComponent);
      const id = searchParams.get("row") ?? "";
      ahead.add(keyOf(id, name));
      earlier.set(keyOf(id, name), [...(earlier.get(keyOf(id, name)) ?? []), typed.get(keyOf(id, name)) ?? ""]);
      if (!action) typed.set(keyOf(id, name), item.fileName ?? item.fields.value);
      else list(keyOf(id.split(".").slice(0, -1).join("."), name)).move(id, action);
    }
    const isRefused = outbox.items.some((item) => item.refusal && this.#isOwn(item) && stationOf(item) === station);
    return { ...sheet, states, typed, earlier, list, ahead, isRefused, begun: sheet.begun || ahead.size > 0 };
  }
}

// A repeat's rows in their order, so that a removed one comes back to its place.
class List {
  constructor(rows = [], removed = []) {
    this.all = [...rows];
    for (const row of removed) this.all.splice(row.at, 0, { ...row, isOut: true });
  }

  move(id, action) {
    const at = this.all.findIndex((row) => row.id === id);
    this.all[at < 0 ? this.all.length : at] = { ...this.all[at], id, isOut: action === "remove", back: false };
  }

  get rows() {
    return this.all.filter((row) => !row.isOut);
  }

  get removed() {
    return this.all.filter((row) => row.isOut);
  }
}
