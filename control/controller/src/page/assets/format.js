// Names and numbers as people read them. A number that is not known is a dash.

export const NONE = "–";

const whole = new Intl.NumberFormat("en");
const rough = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const known = (format) => (value) => (value == null ? NONE : format(value));

export const number = known((value) => (value < 1e7 ? whole : brief).format(value));
export const count = (value, one, many = `${one}s`) =>
  `${number(value)} ${value === 1 ? one : many}`;
export const perSecond = known(
  (value) => `${value < 1 ? value.toFixed(1) : brief.format(Math.round(value))}/s`,
);
export const percent = known((part) =>
  part > 0 && part < 0.005 ? "<1%" : `${Math.round(100 * part)}%`,
);

/** The value in the largest of `units` that it fills. */
const scaled = (units) =>
  known((value) => {
    const [size, unit] = units.find(([size]) => value >= size) ?? units.at(-1);
    return `${rough.format(value / size)}\u00a0${unit}`;
  });

export const millis = scaled([
  [1e3, "s"],
  [1, "ms"],
  [1e-3, "µs"],
]);
export const mbps = scaled([
  [1e3, "Gbit/s"],
  [1, "Mbit/s"],
  [1e-3, "kbit/s"],
]);

export function ago(seconds) {
  const [size, unit] = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
  ].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

export const titleOf = (it) => (it.label ? `${it.name} (${it.label})` : it.name);
export const describeLoad = (link) =>
  mbps(link.sent_mbps) + (link.load > 0 ? ` (${percent(link.load)})` : "");
