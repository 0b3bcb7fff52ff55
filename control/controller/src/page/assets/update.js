// The update that is under way, or else the last, round by round.

import { byId, fill, html, meter } from "./dom.js";
import { ago, count, millis, number, percent } from "./format.js";
import { sum } from "./model.js";

const PHASES = {
  install: "installing the new rules",
  flip: "turning traffic to them",
  drain: "waiting for packets in flight",
  hold: "waiting for held packets",
  delete: "deleting the old rules",
  tidy: "removing helper rules",
};

const ENDINGS = {
  finished: ["good", "Finished"],
  rolled_back: ["warn", "Rolled back"],
  stopped: ["bad", "Stopped"],
};

/** A long plan shows this many rounds, about the present one. */
const SHOWN = 8;

function state({ update, isPlanning }) {
  if (isPlanning) return ["active", "Planning"];
  if (!update) return ["", ""];
  if (update.ending) return ENDINGS[update.ending];
  const { round, rounds, rolling_back } = update.progress ?? {
    round: 1,
    rounds: update.plan.length,
  };
  return rolling_back
    ? ["warn", `Undoing round ${round} of ${rounds}`]
    : ["active", `Round ${round} of ${rounds}`];
}

function story({ plan, progress, ending, seconds, seconds_since_end, overhead }) {
  const room = overhead == null ? "" : `, ${percent(overhead)} extra rule space`;
  if (!progress)
    return ending
      ? `The fabric already held this policy, ${ago(seconds_since_end)}.`
      : "Beginning.";
  if (ending === "finished")
    return `${count(progress.writes, "write")} in ${millis(1000 * seconds)}${room}, ${ago(seconds_since_end)}.`;
  if (ending) return `After ${millis(1000 * seconds)}, ${ago(seconds_since_end)}.`;
  return `Now ${progress.rolling_back ? "undoing its writes" : (PHASES[progress.phase] ?? progress.phase)}. ${number(progress.written)} of ${count(progress.writes, "write")} in force${room}.`;
}

/** How round `index` stands, and the part of it that is in force. */
function standing({ plan, progress, ending }, index) {
  if (ending === "finished" || (ending !== "rolled_back" && index + 1 < progress.round))
    return ["good", 1];
  if (ending === "rolled_back" || index + 1 > progress.round) return ["muted", 0];
  const written = progress.written - sum(plan.slice(0, index), (it) => it.writes);
  return [ending ? "bad" : "active", Math.max(0.04, written / (plan[index]?.writes || Infinity))];
}

function rounds(update) {
  const { plan, progress } = update;
  const first = Math.max(0, Math.min(progress.round - SHOWN / 2, progress.rounds - SHOWN));
  const round = (_, place) => {
    const [index, planned] = [first + place, plan[first + place]];
    const [tone, part] = standing(update, index);
    return html(
      "li",
      { class: tone, "aria-current": tone === "active" && "step" },
      html("span", {}, `Round ${index + 1}`),
      meter(part),
      html("span", { class: "muted" }, planned && count(planned.writes, "write")),
      html(
        "span",
        { class: "muted", title: "The share of traffic on the new policy after this round" },
        planned && `${percent(planned.traffic_moved)} moved`,
      ),
    );
  };
  return html(
    "ol",
    { class: "rounds" },
    Array.from({ length: Math.min(SHOWN, progress.rounds) }, round),
  );
}

export function drawUpdate(model) {
  const [{ update, isPlanning }, [tone, words]] = [model, state(model)];
  byId("update-state").className = `pill ${tone}`;
  fill(byId("update-state"), words);
  if (isPlanning || !update) {
    const note = isPlanning
      ? "Reading the switches, and dividing the change into rounds."
      : "None yet. The rounds of “ringway apply” show here.";
    return fill(byId("update"), html("p", { class: "muted" }, note));
  }
  return fill(
    byId("update"),
    html("p", {}, story(update)),
    update.cause && html("p", { class: tone }, update.cause),
    update.progress && rounds(update),
  );
}
