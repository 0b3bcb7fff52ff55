// Chooses where names go on the map, so that none covers a switch or another name.

/** A generous mean for the map's font, and its height. */
const CHARACTER = 6.6;
const HEIGHT = 13;
const CELL = 4;
const FORCED = 4;

/** The cells of a grid that a box about (x, y) touches. */
function cells(x, y, halfWidth, halfHeight) {
  const keys = [];
  for (
    let column = Math.round((x - halfWidth) / CELL);
    column <= (x + halfWidth) / CELL;
    column++
  ) {
    for (let line = Math.round((y - halfHeight) / CELL); line <= (y + halfHeight) / CELL; line++) {
      keys.push(column * 65536 + line);
    }
  }
  return keys;
}

/**
 * For each of `items` ({x, y, text, isUrgent}) in turn, the middle of its name's baseline, or nothing if there
 * is no room in `view`. The first few urgent ones always get one. Zooming in makes room for more.
 */
export function placeNames(items, radius, view) {
  const isInside = (x, y, half) =>
    x > half && x < view.width - half && y > HEIGHT / 2 && y < view.height - HEIGHT / 2;
  const visible = items.filter(({ x, y }) => isInside(x, y, 0));
  const taken = new Set(visible.flatMap(({ x, y }) => cells(x, y, radius - 1, radius - 1)));
  return items.map(({ x, y, text, isUrgent }, place) => {
    if (!isInside(x, y, 0)) return undefined;
    const half = (text.length * CHARACTER) / 2;
    const [below, beside] = [radius + HEIGHT / 2 + 3, radius + half + 5];
    const spots = [
      [x, y + below],
      [x, y - below],
      [x + beside, y],
      [x - beside, y],
    ];
    const box = (spot) => cells(...spot, half + 1, HEIGHT / 2 - 1);
    const isFree = (spot) => isInside(...spot, half) && !box(spot).some((cell) => taken.has(cell));
    const spot = spots.find(isFree) ?? (isUrgent && place < FORCED ? spots[0] : undefined);
    if (spot) box(spot).forEach((cell) => taken.add(cell));
    return spot && { x: spot[0], y: spot[1] + 4 };
  });
}
