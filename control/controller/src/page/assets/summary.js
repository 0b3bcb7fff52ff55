// The fabric in a word, and in a row of figures.

import { byId, fill, html, svg } from "./dom.js";
import { count, mbps, millis, number, perSecond } from "./format.js";
import { IDLE, sum } from "./model.js";

/** How far back the small charts go, in milliseconds. */
const MEMORY = 60000;

export function setHealth(tone, words) {
  byId("health").className = `pill ${tone}`;
  fill(byId("health"), words);
  document.title = `${words} · Ringway`;
}

function health({ switches, links, report }) {
  const away = switches.filter((it) => it.trouble).length;
  const unused = links.filter((it) => it.state !== "up").length;
  if (away) return ["bad", `${count(away, "switch", "switches")} unreachable`];
  if (unused) return ["warn", `${count(unused, "link")} out of use`];
  return report.settled ? ["good", "Forwarding"] : ["active", "Setting switches up"];
}

/** The largest value, and the item that has it. */
function most(items, value) {
  const best = items.reduce(
    (best, it) => ((value(it) ?? -1) > (best ? value(best) : -1) ? it : best),
    undefined,
  );
  return [best && value(best), best];
}

function tiles({ switches, links, report }) {
  const total = (key) => sum(switches, (it) => it[key]);
  const [here, up] = [
    switches.filter((it) => !it.trouble).length,
    links.filter((it) => it.state === "up").length,
  ];
  const [rate, link] = most(links, (it) => (it.sent_mbps >= IDLE ? it.sent_mbps : null));
  const [slowest, laggard] = most(switches, (it) => it.inserts?.p99_ms);
  const rising = (key) => `${total(key) > 0 ? perSecond(total(key)) : "none"} now`;
  return [
    {
      id: "switches",
      name: "Switches",
      value: `${number(here)} of ${number(switches.length)}`,
      tone: here < switches.length && "bad",
      note: `${number(up)} of ${count(links.length, "link")} up`,
    },
    {
      id: "load",
      name: "Busiest link",
      value: mbps(rate),
      note: link ? link.ends.map((end) => end.switch.name).join(" – ") : "no traffic",
      chart: rate,
    },
    {
      id: "held",
      name: "Held packets",
      value: number(total("held")),
      note: rising("holding"),
      chart: total("holding"),
    },
    {
      id: "dropped",
      name: "Dropped packets",
      value: number(total("dropped")),
      tone: total("dropping") > 0 && "bad",
      note: rising("dropping"),
      chart: total("dropping"),
    },
    {
      id: "answer",
      name: "Miss to rule",
      value: millis(report.answer_ms),
      note: `hold time ${millis(report.hold_ms)}`,
      chart: report.answer_ms,
    },
    {
      id: "insert",
      name: "Insert, p99",
      value: millis(slowest),
      note: laggard ? `slowest: ${laggard.name}` : "no inserts yet",
      chart: slowest,
    },
  ];
}

const pasts = new Map();

function chart(id, value, now) {
  const past = [
    ...(pasts.get(id) ?? []).filter((it) => now - it.at < MEMORY),
    { at: now, value: value ?? 0 },
  ];
  pasts.set(id, past);
  const [top, span] = [Math.max(...past.map((it) => it.value)), now - past[0].at];
  if (!top || !span) return null;
  const points = past.map(
    (it) => `${((it.at - past[0].at) / span).toFixed(3)},${(1 - it.value / top).toFixed(3)}`,
  );
  return svg(
    "svg",
    { viewBox: "0 0 1 1", preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("polyline", { points: points.join(" ") }),
  );
}

export function drawSummary(model, now) {
  setHealth(...health(model));
  const tile = (it) =>
    html(
      "div",
      { class: "tile", id: `tile-${it.id}` },
      html("dt", {}, it.name),
      html("dd", { class: `value ${it.tone || ""}` }, it.value),
      html("dd", { class: "note" }, it.note, "chart" in it && chart(it.id, it.chart, now)),
    );
  fill(byId("tiles"), tiles(model).map(tile));
}
