// All that is known of the switch that is selected.

import { byId, fill, html, row, switchButton } from "./dom.js";
import { count, describeLoad, millis, NONE, number, percent, titleOf } from "./format.js";
import { dropRows, linkState } from "./lists.js";

const REACTIVE = 4;
const PLACES = {
  proxy: "in a proxy",
  controller: "in the controller",
  nowhere: "nowhere: they are dropped",
};

function facts({ address, target, waiting, listing, used, inserts, packets, shadow, main }) {
  const counted = Object.entries(packets ?? {}).map(
    ([name, value]) => `${number(value)}\u00a0${name.replaceAll("_", " ")}`,
  );
  const pairs = [
    ["Agent", [address, target].filter(Boolean).join(", ")],
    ["Misses wait", packets && (PLACES[waiting.place] ?? `in loop ${waiting.loop_id}`)],
    [
      "Entries",
      listing && `${number(shadow + main)} of ${number(listing.capacity)} (${percent(used)})`,
    ],
    [
      "Inserts",
      inserts &&
        `median ${millis(inserts.median_ms)}, p99 ${millis(inserts.p99_ms)}, longest ${millis(inserts.max_ms)}, of the last ${count(inserts.writes, "write")}`,
    ],
    ["Packets", counted.join(", ")],
  ];
  return html(
    "dl",
    { class: "facts" },
    pairs
      .filter(([, value]) => value)
      .flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );
}

function tables({ tables }) {
  const line = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  const cells = (it) => [
    it.table === REACTIVE ? "reactive" : String(it.table),
    `${number(it.shadow_entries)} / ${number(it.shadow_size)}`,
    number(it.main_entries),
    number(it.inserts),
    it.guarantee ? `${millis(it.guarantee.latency_ms)}, ${number(it.violations)} late` : NONE,
  ];
  return (
    tables.length > 0 &&
    html(
      "table",
      {},
      html("thead", {}, line("th", ["Table", "Shadow", "Main", "Inserts", "Guarantee"])),
      html(
        "tbody",
        {},
        tables.map((it) => line("td", cells(it))),
      ),
    )
  );
}

function ports({ links, hosts }) {
  const toSwitch = ({ link, port, peer }) => [
    port,
    [switchButton(peer)],
    link.delay_ms != null && html("span", { class: "muted" }, millis(link.delay_ms)),
    link.state === "up" ? describeLoad(link) : linkState(link),
  ];
  const toHost = (host) => [host.at.port, [host.name], html("span", { class: "muted" }, host.ip)];
  const all = [...links.map(toSwitch), ...hosts.map(toHost)].sort(([a], [b]) => a - b);
  return all.map(([port, peer, ...ends]) =>
    row([html("span", { class: "muted" }, `${port} → `), ...peer], ...ends),
  );
}

export function drawDetail({ selected }) {
  byId("detail").hidden = !selected;
  if (!selected) return;
  const list = (name, rows) => [html("h3", {}, name), html("ul", { class: "rows" }, rows)];
  fill(byId("detail-title"), titleOf(selected));
  fill(
    byId("detail-body"),
    selected.trouble && html("p", { class: "bad" }, `Unreachable: ${selected.trouble}.`),
    facts(selected),
    selected.listing && tables(selected.listing),
    list("Ports", ports(selected)),
    list("Dropped packets", dropRows([selected], false)),
  );
}
