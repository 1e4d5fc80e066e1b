// Labels that cover neither a node nor each other. One that finds no room is left out until the map is zoomed.

const LABEL_HEIGHT = 14;
const LONGEST_LABEL = 24;
const ruler = document.createElement("canvas").getContext("2d");

// A label has a text, a class and a point. One with a `distance` stands that far off, in the first of its `angles` that
// has room; the others lie on the point. Earlier labels choose first.
function placedLabels(labels, dots, width, height) {
  ruler.font = `600 12px ${getComputedStyle(document.body).fontFamily}`;
  const taken = dots.map(({ x, y, radius }) => ({ x, y, halfWidth: radius, halfHeight: radius }));
  const hasRoom = (box) =>
    box.x >= box.halfWidth && box.x <= width - box.halfWidth && box.y >= box.halfHeight && box.y <= height - box.halfHeight &&
    !taken.some((other) =>
      Math.abs(box.x - other.x) < box.halfWidth + other.halfWidth &&
      Math.abs(box.y - other.y) < box.halfHeight + other.halfHeight);

  return labels.map(({ text, kind, x, y, distance = 0, angles = [0] }) => {
    const letters = [...text];
    const shown = letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : text;
    const halfWidth = ruler.measureText(shown).width / 2 + (distance ? 1 : 4);
    const halfHeight = LABEL_HEIGHT / 2 + (distance ? 0 : 1);
    const reach = (part, half) => (distance ? clamp(1.5 * part, -1, 1) * (half + distance) : 0);
    const box = angles
      .map((angle) => ({ x: x + reach(Math.cos(angle), halfWidth), y: y + reach(Math.sin(angle), halfHeight), halfWidth, halfHeight }))
      .find(hasRoom);
    if (!box) return null;
    taken.push(box);
    const frame = { x: box.x - halfWidth, y: box.y - halfHeight, width: 2 * halfWidth, height: 2 * halfHeight, rx: 4 };
    return svg("g", { class: kind }, !distance && svg("rect", frame), svg("text", { x: box.x, y: box.y }, shown));
  });
}

// The directions round a node, from the one furthest from any of its links.
function clearAngles(node) {
  const spokes = node.links.map((link) => (link.a === node ? link.b : link.a)).map((end) => Math.atan2(end.y - node.y, end.x - node.x));
  const crowding = (angle) => greatest(spokes.map((spoke) => Math.cos(spoke - angle)), -1);
  return Array.from({ length: 16 }, (_, step) => (step * Math.PI) / 8).sort((a, b) => crowding(a) - crowding(b));
}
