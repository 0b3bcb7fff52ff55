// Joins the topology with the controller's latest answer, and works out rates.

/** Rates are means over this many milliseconds, so that they do not flicker. */
const WINDOW = 3000;
const HUES = 8;
/** Below this many Mbit/s a link carries only the agents' own pings. */
export const IDLE = 0.01;

export const sum = (items, value) => items.reduce((total, it) => total + (value(it) ?? 0), 0);

/** The same for both orders of two switches. */
export const pairOf = (a, b) =>
  a.index < b.index ? `${a.index} ${b.index}` : `${b.index} ${a.index}`;

export class Model {
  constructor({ switches, links, hosts }) {
    this.switches = switches.map((it, index) => ({
      ...it,
      index,
      hosts: [],
      links: [],
      drops: [],
      past: [],
    }));
    this.named = new Map(this.switches.map((it) => [it.name, it]));
    this.links = links.map((ends) => ({
      ends: ends.map((end) => ({ ...end, switch: this.switches[end.switch] })),
    }));
    for (const link of this.links) {
      link.ends.forEach((end, side) =>
        end.switch.links.push({ link, port: end.port, peer: link.ends[1 - side].switch }),
      );
    }
    hosts.forEach((host) => this.switches[host.at.switch].hosts.push(host));
    for (const it of this.switches) {
      const words = [
        it.name,
        it.label,
        it.address,
        ...it.hosts.flatMap((host) => [host.name, host.ip]),
      ];
      it.words = words.filter(Boolean).map(folded);
    }
    this.loops = [];
  }

  /** Takes a leader's state, which came at `now`. */
  absorb({ report, switches, update, is_planning }, now) {
    Object.assign(this, { report, update, isPlanning: is_planning });
    this.links.forEach((link, index) => {
      const told = report.links[index];
      Object.assign(link, told, told.forbidden && { state: "forbidden" });
    });
    this.loops = coloured(
      report.loops.map((it) => ({ ...it, hops: it.path.map((name) => this.named.get(name)) })),
    );
    this.switches.forEach((it, index) => {
      absorbSwitch(it, switches[index], now);
      it.loop = this.loops.find((loop) => loop.id === it.waiting.loop_id);
    });
  }

  /** The switches that a search finds. An exact name comes first. */
  find(text) {
    const wanted = folded(text.trim());
    const found = this.switches.filter((it) => it.words.some((word) => word.includes(wanted)));
    return found.sort((a, b) => b.words.includes(wanted) - a.words.includes(wanted));
  }
}

/** Without letter case or accents. */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function absorbSwitch(it, { trouble, sample, waiting, drops }, now) {
  const { listing, packets, target } = sample ?? {};
  const inTables = (key) => listing && sum(listing.tables, (table) => table[key]);
  Object.assign(it, { trouble, waiting, packets, listing, target: target ?? it.target });
  // A switch that is away keeps the drops that it had, so that the fabric's total does not fall.
  it.drops = sample ? drops : [...it.drops.filter((drop) => !drop.in_controller), ...drops];
  it.shadow = inTables("shadow_entries");
  it.shadowSize = inTables("shadow_size");
  it.main = inTables("main_entries");
  it.used = listing?.capacity ? (it.shadow + it.main) / listing.capacity : null;
  it.inserts = listing?.insert_times;
  it.dropped = sum(it.drops, (drop) => drop.packets);
  if (!sample) return Object.assign(it, { past: [], holding: 0, dropping: 0 });
  it.held = (packets.looped ?? 0) + (packets.proxied ?? 0);

  const at = now - sample.age_ms;
  it.past.push({ at, held: it.held, dropped: it.dropped });
  while (it.past.length > 2 && at - it.past[1].at > WINDOW) it.past.shift();
  const seconds = (at - it.past[0].at) / 1000;
  const rate = (key) => (seconds > 0.25 ? Math.max(0, it[key] - it.past[0][key]) / seconds : 0);
  return Object.assign(it, { holding: rate("held"), dropping: rate("dropped") });
}

/** Gives each loop the hue that the loops it meets use least, and among those the rarest. */
function coloured(loops) {
  loops.forEach((loop, place) => {
    const uses = Array(HUES).fill(0);
    const hops = new Set(loop.hops);
    for (const other of loops.slice(0, place)) {
      uses[other.hue] += other.hops.some((it) => hops.has(it)) ? loops.length : 1;
    }
    loop.hue = uses.indexOf(Math.min(...uses));
  });
  return loops;
}

/** Drops added up by reason, the most first, each with the switches that have any. */
export function byReason(switches) {
  const reasons = new Map();
  for (const it of switches) {
    for (const drop of it.drops) {
      const name = drop.in_controller ? `${drop.reason} (controller)` : drop.reason;
      if (!reasons.has(name))
        reasons.set(name, { name, meaning: drop.meaning, packets: 0, at: [] });
      reasons.get(name).packets += drop.packets;
      reasons.get(name).at.push({ switch: it, packets: drop.packets });
    }
  }
  return [...reasons.values()].sort((a, b) => b.packets - a.packets);
}
