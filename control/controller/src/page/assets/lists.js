// The side's lists: links that are out of use, drops by reason, and loops.

import { byId, fill, html, row, switchButton } from "./dom.js";
import { count, mbps, number } from "./format.js";
import { byReason } from "./model.js";

/** The switches that are named for a reason. */
const NAMED = 4;

const orElse = (rows, words) => (rows.length ? rows : html("li", { class: "muted" }, words));
export const linkState = ({ state }) =>
  html("span", { class: state === "down" ? "bad" : "warn" }, state);

function troubleRow(link) {
  const [a, b] = link.ends.map((end) => [switchButton(end.switch), ` port ${end.port}`]);
  return row([...a, " – ", ...b], linkState(link));
}

/** `places` says whether to name the switches that have dropped most. */
export function dropRows(switches, places) {
  const dropRow = ({ name, meaning, packets, at }) => {
    const worst = at.sort((a, b) => b.packets - a.packets).slice(0, NAMED);
    const where = worst.flatMap((it, place) => [place ? ", " : " at ", switchButton(it.switch)]);
    if (at.length > NAMED) where.push(` and ${at.length - NAMED} more`);
    return row(
      [html("b", {}, name), ...(places ? where : []), html("small", {}, meaning)],
      number(packets),
    );
  };
  return orElse(byReason(switches).map(dropRow), "None.");
}

function loopRow(loop, singled) {
  const attributes = {
    type: "button",
    class: "plain grow",
    "data-loop": loop.id,
    "aria-pressed": String(loop.id === singled),
  };
  const kind = loop.virtual ? ", there and back" : "";
  return html(
    "li",
    { class: `hue${loop.hue}` },
    html("span", { class: "swatch" }),
    html(
      "button",
      attributes,
      `Loop ${loop.id}: ${count(loop.path.length, "hop")}${kind}`,
      html("small", {}, loop.path.join(" › ")),
    ),
    html(
      "span",
      { class: "end muted", title: "The pace of its waiting packets" },
      mbps(loop.pace_mbps),
    ),
  );
}

export function drawLists({ switches, links, loops }, view) {
  const troubles = links.filter((link) => link.state !== "up");
  byId("troubles-card").hidden = !troubles.length;
  fill(byId("troubles"), troubles.map(troubleRow));
  fill(byId("drops"), dropRows(switches, true));
  fill(
    byId("loops"),
    orElse(
      loops.map((loop) => loopRow(loop, view.loop)),
      "None in use.",
    ),
  );
}
