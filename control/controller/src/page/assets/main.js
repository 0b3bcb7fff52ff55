// Asks the controller how the fabric stands, for as long as the page can be seen, and takes input.

import { drawDetail } from "./detail.js";
import { byId, fill } from "./dom.js";
import { drawLists } from "./lists.js";
import { TopologyMap } from "./map.js";
import { Model } from "./model.js";
import { drawSummary, setHealth } from "./summary.js";
import { SwitchTable } from "./table.js";
import { drawUpdate } from "./update.js";

/** Milliseconds between answers, at rest and during an update, and how long one may take. */
const PERIOD = 1000;
const UPDATE_PERIOD = 250;
const PATIENCE = 10000;

/** What the user has chosen: a switch, a loop's number, and the switches that a search finds. */
const view = { selected: null, loop: null, found: null };
const [map, table] = [new TopologyMap(view), new SwitchTable(view)];
let model, started, lastHeard;

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

/** The state, and first the topology if this is another process than before. */
async function ask() {
  const state = await get("state.json");
  if (JSON.stringify(state.started) !== started) {
    model = new Model(await get("fabric.json"));
    started = JSON.stringify(state.started);
    [map, table].forEach((part) => part.load(model));
    readChoices();
  }
  return state;
}

function draw() {
  map.draw();
  if (!model?.report) return;
  table.draw();
  drawDetail(view);
  drawLists(model, view);
}

/** Says why there are no fresh figures, or with no arguments that there are. */
function warn(tone, health, words) {
  if (health) setHealth(tone, health);
  byId("banner").hidden = !words;
  fill(byId("banner"), words);
  document.body.classList.toggle("stale", Boolean(words && model?.report));
  document.body.classList.toggle("idle", !model?.report);
}

function show(state) {
  if (!state) {
    const since = lastHeard ? ` What is shown is from ${lastHeard.toLocaleTimeString()}.` : "";
    warn(
      "bad",
      "Controller unreachable",
      `The controller does not answer, and this page keeps trying.${since} Switches go on forwarding by the rules that they hold.`,
    );
  } else if (state.role === "standby") {
    const leader = state.leader
      ? `The leader takes requests at ${state.leader}, and its own page shows the fabric.`
      : "It knows of no leader.";
    warn("warn", "Standing by", `This controller stands by. ${leader}`);
  } else if (state.role === "starting") {
    warn("active", "Starting", "The controller is starting.");
  } else {
    lastHeard = new Date();
    model.absorb(state, performance.now());
    warn();
    drawSummary(model, performance.now());
    drawUpdate(model);
  }
  draw();
}

async function watch() {
  for (;;) {
    // A page that nobody can see costs the fabric nothing.
    while (document.hidden)
      await new Promise((go) => document.addEventListener("visibilitychange", go, { once: true }));
    const state = await ask().catch(() => null);
    try {
      show(state);
    } catch (error) {
      // The topology and the state may have come from two processes. The next turn starts afresh.
      started = null;
      reportError(error);
    }
    const isUpdating = state?.is_planning || (state?.update && !state.update.ending);
    await new Promise((go) => setTimeout(go, isUpdating ? UPDATE_PERIOD : PERIOD));
  }
}

/** The selected switch is in the URL, so that it can be linked to. */
function readChoices() {
  const text = byId("search").value;
  view.found = model && text.trim() ? new Set(model.find(text)) : null;
  view.selected = model?.named.get(new URLSearchParams(location.hash.slice(1)).get("switch"));
  draw();
}

function select(it) {
  history.replaceState(
    null,
    "",
    it ? `#${new URLSearchParams({ switch: it.name })}` : location.pathname,
  );
  view.loop = null;
  readChoices();
}

function visit(it) {
  select(it);
  map.camera.visit(it);
  byId("detail-title").focus({ preventScroll: true });
  byId("detail").parentElement.scrollTop = 0;
  // In a narrow window the two do not fit together, and the detail wins.
  ["topology", "detail"].forEach((id) => byId(id).scrollIntoView({ block: "nearest" }));
}

document.onclick = ({ target }) => {
  const chosen = target.closest("[data-switch], [data-loop]")?.dataset;
  if (chosen?.loop) {
    view.loop = view.loop === Number(chosen.loop) ? null : Number(chosen.loop);
    draw();
  } else if (chosen) {
    (target.matches(".node") ? select : visit)(model.switches[chosen.switch]);
  }
};

document.onkeydown = (event) => {
  const search = byId("search");
  if (event.key === "Escape") {
    search.value = "";
    select(null);
  } else if (event.key === "/" && event.target !== search) {
    event.preventDefault();
    search.focus();
  } else if (event.key === "Enter" && event.target === search && view.found?.size) {
    search.value = "";
    visit([...view.found][0]);
  }
};

byId("search").oninput = window.onhashchange = readChoices;
byId("close").onclick = () => select(null);
byId("theme").onclick = () => {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme
    ? dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
};

watch();
