// One of the survey's own forms: its stations, its pages, and the verdict on it.

import { queue } from "./answers.js";
import { write } from "./elements.js";
import { allListed } from "./outbox.js";
import { loadLists } from "./search.js";
import { words } from "./send.js";
import { level } from "./sheet-parts.js";
import { SheetState } from "./sheet-state.js";

const POLL_MS = 3000;
const isOffline = () => document.body.classList.contains("offline");

class Sheet {
  #copies = new Map();
  #questions = new Map();

  constructor(element) {
    this.element = element;
    this.state = new SheetState(element.dataset.url, JSON.parse(element.querySelector("script").textContent));
    this.chooser = element.querySelector(".stations");
    this.stations = this.state.served.sheets.map(({ station }) => station);
    this.chooser?.append(...this.stations.map((station) => new Option(station, station)));
    this.chooser?.addEventListener("change", () => this.show(this.chooser.value));
    this.state.addEventListener("change", () => this.paint());
    addEventListener("reachable", () => this.paint());
    if (element.dataset.lists) loadLists(element.dataset.lists).then((lists) => ((this.lists = lists), this.paint()));
    setInterval(() => this.isOnScreen() && this.state.refresh(), POLL_MS);
    this.show(this.remembered("station"));
  }

  isOnScreen = () => !document.hidden && this.element.closest("dialog")?.open !== false;
  pattern = (name) => [...this.element.querySelectorAll("template")].find((each) => each.dataset.level === name).content.firstElementChild;

  questions(name) {
    const labelsOf = (element) => new Map([...element.querySelectorAll("[data-choice]")].map((each) => [each.firstElementChild.value, each.textContent.trim()]));
    const titleOf = (element) => element.querySelector("[data-words=label]").textContent.split(/[,(:?]/)[0].trim().slice(0, 16);
    const describe = (element) => ({ ...element.dataset, title: titleOf(element), labels: labelsOf(element) });
    if (!this.#questions.has(name)) this.#questions.set(name, [...this.pattern(name).querySelectorAll("[data-question]")].map(describe));
    return this.#questions.get(name);
  }

  // The choices made for a question elsewhere on this visit, the latest first.
  used(name) {
    const answers = this.stations.flatMap((station) => [...this.state.at(station).typed]);
    return answers.filter(([key]) => key.split("/").at(-1) === name).flatMap(([, text]) => [text, ...text.split(" ")]).reverse();
  }

  // Resolves once the server has what was just put in, or after a moment.
  async settled() {
    await allListed();
    for (let tries = 0; tries < 20 && !isOffline(); tries++) {
      await new Promise((resolve) => setTimeout(resolve, 100));
      if (!this.state.at(this.station).ahead.size) return;
    }
  }

  // It only serves a reload.
  remembered(what, value) {
    try {
      const key = `fieldcam ${this.state.url} ${what}`;
      return value === undefined ? sessionStorage.getItem(key) : sessionStorage.setItem(key, value);
    } catch {}
  }

  show(station) {
    this.station = this.stations.includes(station) ? station : this.stations[0];
    if (this.station === undefined) return;
    this.remembered("station", this.station);
    if (!this.#copies.has(this.station)) this.#copies.set(this.station, copy(this, this.station));
    for (const [each, { element }] of this.#copies) element.hidden = each !== this.station;
    if (this.chooser) this.chooser.value = this.station;
    this.paint();
  }

  paint() {
    if (!this.isOnScreen() && this.element.closest("dialog")) return;
    this.#copies.get(this.station)?.paint();
    for (const option of this.chooser?.options ?? []) {
      const { begun, problems, ahead } = this.state.at(option.value);
      write(option, option.value + (ahead.size ? " …" : !begun ? "" : problems ? " ✗" : " ✓"));
    }
  }
}

// The form at one station, or the only copy.
function copy(sheet, station) {
  const [element, paintQuestions] = level({ sheet, station, row: "", name: () => station }, "");
  const part = (name) => element.querySelector(`:scope > * > [data-do=${name}]`);
  const [pages, chooser, verdict] = [[...element.querySelectorAll(".page")], element.querySelector(".pages"), element.querySelector(".verdict")];
  const questionsOf = (holder) => [...holder.children].filter((each) => each.dataset.question && each.dataset.kind !== "group");
  const isAsked = (page) => isOffline() || questionsOf(page).some((each) => !each.matches(".irrelevant"));
  let page = pages[sheet.remembered(`page ${station}`)] ?? pages[0];
  let asked = pages;

  function paint() {
    const view = sheet.state.at(station);
    paintQuestions(view);
    asked = pages.filter(isAsked);
    if (!asked.includes(page)) page = asked.find((each) => pages.indexOf(each) > pages.indexOf(page)) ?? asked.at(-1) ?? page;
    for (const each of pages) each.hidden = each !== page;
    [part("back").hidden, part("next").hidden] = [asked.indexOf(page) < 1, page === (asked.at(-1) ?? page)];
    const isWrong = (each) => view.begun && (questionsOf(each).some(({ problems }) => problems) || each.querySelector(".wrong"));
    const titles = asked.map((each, at) => `${at + 1}/${asked.length} · ${each.dataset.title}${isWrong(each) ? " ✗" : ""}`);
    if (chooser && chooser.textContent !== titles.join("")) chooser.replaceChildren(...titles.map((title) => new Option(title)));
    if (chooser) chooser.selectedIndex = asked.indexOf(page);
    const [isStale, unsaved] = [view.ahead.size > 0 && isOffline(), view.isRefused || element.querySelector("[data-refusal], .search .wrong")];
    const isWell = !isStale && !unsaved && !view.problems;
    const isDone = isWell && view.begun && !view.ahead.size;
    const judged = isWell && view.ahead.size ? words.checking : (isDone ? "✓ " : "") + view.verdict;
    write(verdict.firstElementChild, unsaved ? words.someNotSaved : isStale ? words.notChecked : judged);
    verdict.className = `note spread verdict ${isDone ? "good" : isWell ? "" : "warn"}`;
    [part("find").hidden, part("begin").hidden] = [!unsaved && (isWell || isStale), view.begun || !isWell];
  }

  function turn(to) {
    sheet.remembered(`page ${station}`, pages.indexOf((page = to)));
    paint();
    sheet.element.scrollIntoView({ block: "start" });
  }

  // Opens the way to the first answer that is missing or wrong.
  function find(holder) {
    const first = questionsOf(holder).find((each) => each.problems || each.querySelector(".wrong"));
    const row = first?.querySelector(":scope > .entries > :is(.doubtful, :has(.wrong))");
    if (row && !row.open) row.firstElementChild.click();
    return (row && (find(row.lastElementChild) ?? row)) ?? first;
  }

  part("back").onclick = () => turn(asked[asked.indexOf(page) - 1]);
  part("next").onclick = () => turn(asked[asked.indexOf(page) + 1]);
  part("begin").onclick = () => queue({ url: sheet.state.address([], station), fields: {}, label: station || document.title }, sheet.state.url);
  part("find").onclick = () => {
    const wrong = pages.find(find);
    if (wrong) turn(wrong), find(wrong).scrollIntoView({ block: "center" });
    else document.getElementById("refused").scrollIntoView();
  };
  chooser?.addEventListener("change", () => turn(asked[chooser.selectedIndex]));
  sheet.element.append(element);
  return { element, paint };
}

const sheets = [...document.querySelectorAll(".own-form")].map((element) => new Sheet(element));

// The guide carries each station's form with it, so that it needs no other page out of range.
document.addEventListener("click", ({ target }) => {
  const sheet = sheets.find(({ state }) => state.url === target.closest("[data-form]")?.dataset.form);
  if (!sheet) return;
  sheet.element.closest("dialog").showModal();
  sheet.show(document.querySelector(".step").firstElementChild.textContent);
  sheet.state.refresh();
});
