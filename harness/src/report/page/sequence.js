// The message-sequence diagram: a lane for each node and a row for each step, with the step's
// words beside it. An arrow runs from the step that sent a message to the step that ended it.

const ROW = 28;

function drawSequence(story, select) {
  const lane = story.cast.length > 8 ? 32 : story.cast.length > 1 ? 64 : 40;
  const lanes = new Map(story.cast.map((node, place) => [node, (place + 0.5) * lane]));
  const last = story.lines.length;
  const [width, height] = [lanes.size * lane, (last + 1) * ROW];
  const y = (step) => (step + 0.5) * ROW;
  const arrows = story.flights.map((flight) => drawFlight(story, flight, lanes, y));
  const diagram = svg(
    "svg",
    { class: "diagram", width, height, "aria-hidden": true },
    drawLifelines(story, lanes, y, height),
    arrows,
    story.lines.map((line, done) => drawEvent(line, lanes.get(line.node), y(done + 1), width)),
  );
  const rows = Array.from({ length: last + 1 }, (_, step) => drawRow(story, step, width));
  rows.forEach((row, step) => row.addEventListener("click", () => select(step)));
  const names = story.cast.map((node) => html("span", { style: `width:${lane}px` }, node));
  const pane = html(
    "div",
    { class: "sequence" },
    html("div", { class: "lanes" }, names, html("span", { class: "picture" }, story.picture_title)),
    html("div", { class: "rows" }, rows, diagram),
    story.repeats_after !== null && html("p", { class: "ending" }, describeEnding(story)),
  );

  let lit = [];
  function show(step) {
    lit.forEach((element) => element.classList.remove("current"));
    const line = story.lines[step - 1];
    const flights = line ? [line, ...line.clauses].map((part) => arrows[part.flight]) : [];
    lit = [rows[step], ...flights].filter(Boolean);
    lit.forEach((element) => element.classList.add("current"));
    // Only the pane moves: a review has several, and the page must stay where it is.
    const lowest = (step + 4) * ROW - pane.clientHeight;
    pane.scrollTop = Math.min(Math.max(pane.scrollTop, lowest), (step - 1) * ROW);
  }
  return { pane, show };
}

function describeEnding({ repeats_after: stem, lines }) {
  if (stem === lines.length) return "Nothing more can happen.";
  const cycle = stem + 1 === lines.length ? "Step" : `Steps ${stem + 1} to`;
  return `↻ ${cycle} ${lines.length}: repeated for ever.`;
}

function drawRow(story, step, indent) {
  const line = story.lines[step - 1];
  // A message that arrives or is lost has an arrow and a row of its own. But if one of a step's
  // messages must be named then all are, or the others would seem not to have been sent.
  const hasNoArrow = ({ flight }) => flight !== null && story.flights[flight].ended_at === null;
  const isNews = ({ flight }) => flight === null || line.clauses.some(hasNoArrow);
  const news = line?.clauses.filter(isNews).map((clause) => clause.text);
  const words = line ? [line.what, ...news] : ["at the start"];
  const mark = story.marks[step];
  const row = html(
    "div",
    { class: "row", style: `padding-left:${indent}px`, title: words.join("; ") },
    html("span", { class: "number" }, line && String(step)),
    story.times?.length > 0 && html("span", { class: "time" }, timeOf(story, step)),
    html("span", { class: "who" }, line?.who),
    html("span", { class: "words" }, words.join("; ")),
    mark && html("span", { class: "mark", title: mark }, "✗"),
    html("span", { class: "picture" }, line ? line.picture : story.opening_picture),
  );
  row.classList.toggle("violating", mark !== undefined);
  row.classList.toggle("cycle", story.repeats_after !== null && step > story.repeats_after);
  return row;
}

/** A lane is broken wherever its node does not run. */
function drawLifelines(story, lanes, y, height) {
  const stretches = new Map(story.scenery.opening.map(({ node, power }) => [node, [[0, power]]]));
  story.scenery.changes.forEach(({ node: state }, done) => {
    const earlier = stretches.get(state?.node);
    if (earlier && earlier.at(-1)[1] !== state.power) earlier.push([y(done + 1), state.power]);
  });
  return [...stretches].flatMap(([node, all]) =>
    all.map(([y1, power], place) => {
      const [x, y2] = [lanes.get(node), all[place + 1]?.[0] ?? height];
      return svg("line", { class: `lifeline ${power}`, x1: x, x2: x, y1, y2 });
    }),
  );
}

function drawFlight(story, flight, lanes, y) {
  const [x1, target] = [lanes.get(flight.from), lanes.get(flight.to)];
  if (x1 === undefined || target === undefined) return null;
  const y1 = y(flight.sent_at);
  const towards = (share) => x1 + (target - x1) * share;
  if (flight.ended_at === null) return arrow(x1, y1, towards(0.4), y1 + ROW * 0.4, "pending");
  const [y2, { kind }] = [y(flight.ended_at), story.lines[flight.ended_at - 1]];
  if (kind === "arrival") return arrow(x1, y1, ...shortOf(x1, y1, target, y2, 4), "arrived");
  if (kind !== "loss") return arrow(x1, y1, towards(0.6), y2, "pending");
  const x2 = towards(0.75);
  const cross = svg("path", { d: `M${x2 - 4} ${y2 - 4} l8 8 m0 -8 l-8 8` });
  return svg("g", { class: "arrow lost" }, svg("line", { x1, y1, x2, y2 }), cross);
}

function drawEvent({ kind, flight }, x, y, width) {
  if (x !== undefined) return svg("circle", { class: `event ${kind}`, cx: x, cy: y, r: 4.5 });
  if (flight !== null) return null;
  return svg("line", { class: `network ${kind}`, x1: 8, x2: width - 8, y1: y, y2: y });
}
