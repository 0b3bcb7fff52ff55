// The table of switches, which can be sorted by any column.

import { byId, classes, fill, html, meter, set, switchButton } from "./dom.js";
import { millis, NONE, number, percent, perSecond } from "./format.js";
import { byReason } from "./model.js";

const collator = new Intl.Collator("en", { numeric: true });
const reasons = (it) =>
  byReason([it])
    .map(({ name, packets }) => `${name} ${number(packets)}`)
    .join(", ");
const rising = (total, rate, tone) => [
  rate > 0 && html("span", { class: tone }, `+${perSecond(rate)}\u2003`),
  number(total),
];
const gauge = (words, part) => [words, meter(part, part > 0.9 && "bad")];

/** `value` is what a column is sorted by, and `show` what it shows of a switch that has one. */
const COLUMNS = [
  {
    name: "Switch",
    isText: true,
    value: (it) => it.name,
    show: (it) => [
      switchButton(it),
      it.label && html("span", { class: "muted" }, " ", html("bdi", {}, it.label)),
    ],
  },
  {
    name: "State",
    isText: true,
    value: (it) => (it.trouble ? "unreachable" : it.target && `up, ${it.target}`),
    show: (it, words) =>
      html("span", { class: it.trouble ? "bad" : "muted", title: it.trouble }, words),
  },
  {
    name: "Shadow",
    about: "Entries in the shadow tables, and their part of the room there",
    value: (it) => it.shadow,
    show: (it) => gauge(number(it.shadow), it.shadow / it.shadowSize),
  },
  {
    name: "Main",
    about: "Entries in the main tables, and their part of the switch's capacity",
    value: (it) => it.main,
    show: (it) => gauge(number(it.main), it.main / it.listing.capacity),
  },
  {
    name: "Full",
    about: "All entries, as a part of the switch's capacity",
    value: (it) => it.used,
    show: (it) => percent(it.used),
  },
  {
    name: "Insert median",
    about: "Over its last 1,000 writes that added rules",
    value: (it) => it.inserts?.median_ms,
    show: (_, ms) => millis(ms),
  },
  {
    name: "Insert p99",
    about: "Over its last 1,000 writes that added rules",
    value: (it) => it.inserts?.p99_ms,
    show: (_, ms) => millis(ms),
  },
  {
    name: "Held",
    about: "Packets that have waited in a loop or a proxy",
    value: (it) => it.held,
    show: (it) => rising(it.held, it.holding, "active"),
  },
  {
    name: "Dropped",
    value: (it) => it.dropped,
    show: (it) => rising(it.dropped, it.dropping, "bad"),
  },
  {
    name: "Why",
    isText: true,
    value: (it) => reasons(it) || null,
    show: (_, words) => html("span", { class: "muted", title: words }, words),
  },
];

export class SwitchTable {
  column = COLUMNS[0];
  isAscending = true;

  constructor(view) {
    this.view = view;
    this.body = byId("switches").tBodies[0];
    this.headings = COLUMNS.map((column) => {
      const button = html(
        "button",
        { type: "button", class: "plain", title: column.about },
        column.name,
      );
      button.onclick = () => this.#sortBy(column);
      return html("th", { scope: "col", class: column.isText && "text" }, button);
    });
    byId("switches").tHead.rows[0].append(...this.headings);
  }

  load(model) {
    this.model = model;
    this.rows = model.switches.map((it) => html("tr", { "data-switch": it.index }));
    this.body.replaceChildren();
  }

  draw() {
    const { found, selected } = this.view;
    const { switches } = this.model;
    const direction = this.isAscending ? "ascending" : "descending";
    COLUMNS.forEach((column, place) =>
      set(this.headings[place], { "aria-sort": column === this.column && direction }),
    );
    fill(byId("found"), found && `${found.size || "None"} of ${switches.length} found`);
    const rows = this.#sorted(found ? [...found] : switches).map((it) => {
      const row = set(this.rows[it.index], { class: classes(it === selected && "selected") });
      fill(
        row,
        COLUMNS.map((column) => cell(column, it)),
      );
      return row;
    });
    if (
      rows.length !== this.body.rows.length ||
      rows.some((row, place) => row !== this.body.rows[place])
    ) {
      // Moving a row takes the focus from it.
      const focused = document.activeElement;
      this.body.replaceChildren(...rows);
      if (this.body.contains(focused)) focused.focus({ preventScroll: true });
    }
  }

  /** Figures start with the largest. */
  #sortBy(column) {
    this.isAscending = column === this.column ? !this.isAscending : Boolean(column.isText);
    this.column = column;
    this.draw();
  }

  /** Those without a value come last, either way. */
  #sorted(switches) {
    const { value, isText } = this.column;
    const compare = (a, b) =>
      (isText ? collator.compare(a, b) : a - b) * (this.isAscending ? 1 : -1);
    const order = ([a], [b]) =>
      a == null || b == null ? (a == null) - (b == null) : compare(a, b);
    return switches
      .map((it) => [value(it), it])
      .sort(order)
      .map(([, it]) => it);
  }
}

function cell({ value, show, isText }, it) {
  const known = value(it);
  return html("td", { class: isText && "text" }, known == null ? !isText && NONE : show(it, known));
}
