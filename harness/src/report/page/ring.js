// The ring at one step: nodes and addresses in their true order, evenly spaced, with what each
// node holds and the messages in flight.

const RING = { width: 420, height: 290, radius: 92, node: 15, mostHeld: 3 };

function drawRing(story, { nodes, partition, flights }, actor) {
  const { ring } = story.scenery;
  const point = (place, radius) => {
    const angle = (2 * Math.PI * place) / ring.length;
    return [RING.width / 2 + radius * Math.sin(angle), RING.height / 2 - radius * Math.cos(angle)];
  };
  const seats = new Map();
  const parts = ring.map(([name, isNode], place) => {
    const [cx, cy] = point(place, RING.radius);
    if (!isNode) {
      const [x, y] = point(place, RING.radius - 20);
      return svg("g", { class: "address" }, svg("circle", { cx, cy, r: 3 }), svg("text", { x, y }, name));
    }
    seats.set(name, [cx, cy]);
    const state = nodes.get(name);
    const classes = ["seat", state.power, state.is_member ? "member" : "outsider"];
    if (name === actor) classes.push("acting");
    if (partition?.side.includes(name)) classes.push("cut-off");
    return svg(
      "g",
      { class: classes.join(" ") },
      svg("circle", { cx, cy, r: RING.node }),
      svg("text", { x: cx, y: cy }, name),
      drawHoldings(state.holds, point(place, RING.radius + RING.node + 7)),
    );
  });
  const links = flights
    .filter(({ from, to }) => from !== to && seats.has(from) && seats.has(to))
    .map(({ from, to }) => [seats.get(from), seats.get(to)])
    .map(([from, to]) => arrow(...from, ...shortOf(...from, ...to, RING.node + 2), "pending"));
  return svg(
    "svg",
    { class: "ring", viewBox: `0 0 ${RING.width} ${RING.height}`, role: "img", "aria-label": "The ring" },
    svg("circle", { class: "track", cx: RING.width / 2, cy: RING.height / 2, r: RING.radius }),
    links,
    parts,
  );
}

/** Lists a node's replicas on the side of it that faces away from the centre. */
function drawHoldings(holds, [x, y]) {
  const extra = holds.length - RING.mostHeld + 1;
  const lines = extra > 1 ? [...holds.slice(0, RING.mostHeld - 1), `+${extra} more`] : holds;
  const [across, down] = [x - RING.width / 2, (y - RING.height / 2) / RING.radius];
  const anchor = Math.abs(across) < 20 ? "middle" : across > 0 ? "start" : "end";
  const top = y + (down - 1) * 6 * (lines.length - 1) + down * 3;
  return lines.map((line, place) =>
    svg("text", { class: "held", x, y: top + 13 * place, style: `text-anchor:${anchor}` }, line),
  );
}
