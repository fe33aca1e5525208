// Steps through a story: the controls, and the state beside the diagram.

const MOST_FLIGHTS_LISTED = 20;

function stateAt(story, step) {
  const { opening, changes } = story.scenery;
  const nodes = new Map(opening.map((state) => [state.node, state]));
  for (const { node: state } of changes.slice(0, step)) if (state) nodes.set(state.node, state);
  const isInFlight = (flight) =>
    (flight.copied_at ?? flight.sent_at) <= step && step < (flight.ended_at ?? Infinity);
  return { nodes, partition: changes[step - 1]?.partition, flights: story.flights.filter(isInFlight) };
}

function describeStatus({ power, is_member: isMember, is_disk_full: isFull }) {
  const parts = [power, !isMember && power !== "spare" && "outside the ring", isFull && "disk full"];
  return parts.filter(Boolean).join(", ");
}

function factsOf(state) {
  const listed = (label, entries) => entries.map((entry) => `${label}: ${entry}`);
  return [
    `status: ${describeStatus(state)}`,
    `view: ${state.view.join(" ")}`,
    ...listed("disk", state.disk),
    ...listed("memory", state.memory),
    ...listed("timer", state.timers),
  ];
}

function drawChanges(before, after) {
  const [old, fresh] = [before, after].map((state) => new Set(state ? factsOf(state) : []));
  const only = (these, others, tag) =>
    [...these].filter((fact) => !others.has(fact)).map((fact) => html(tag, {}, fact));
  const changes = [...only(old, fresh, "del"), ...only(fresh, old, "ins")];
  return html("div", { class: "changes" }, changes.length ? changes : "No node's state changed.");
}

function drawNodes({ nodes }, opened) {
  const members = [...nodes.values()].filter((state) => state.is_member).map((state) => state.node);
  const isStale = ({ view, power }) =>
    power !== "spare" && [...nodes.keys()].some((node) => view.includes(node) !== members.includes(node));
  return [...nodes.values()].map((state) => {
    const view = html("span", { class: "view" }, `sees ${state.view.join(" ")}`);
    if (isStale(state)) view.append(" ", html("em", {}, "differs from the ring"));
    const details = html(
      "details",
      opened.has(state.node) ? { open: "" } : {},
      html("summary", {}, html("b", {}, state.node), ` ${describeStatus(state)} · `, view),
      html("div", { class: "facts" }, factsOf(state).slice(2).map((fact) => html("div", {}, fact))),
    );
    details.addEventListener("toggle", () => opened[details.open ? "add" : "delete"](state.node));
    return details;
  });
}

function drawFlights({ flights, partition }) {
  const items = flights
    .slice(0, MOST_FLIGHTS_LISTED)
    .map(({ from, to, message, sent_at: sent }) => `${from} → ${to}  ${message}  (step ${sent})`);
  if (flights.length > items.length) items.push(`and ${flights.length - items.length} more`);
  if (!flights.length) items.push("No message is in flight.");
  if (partition) items.unshift(`A ${partition.direction} partition cuts off ${partition.side.join(", ")}.`);
  return html("div", { class: "facts flights" }, items.map((item) => html("div", {}, item)));
}

function drawPanel(story, step, opened) {
  const line = story.lines[step - 1];
  const now = stateAt(story, step);
  const before = line && stateAt(story, step - 1).nodes.get(line.node);
  const time = timeOf(story, step);
  const when = time ? `, at ${time}` : "";
  const heading = line ? `Step ${step}${when}: ${line.who} ${line.what}` : "At the start";
  return [
    html("h3", { "aria-live": "polite" }, heading),
    line?.clauses.length && html("p", {}, line.clauses.map((clause) => clause.text).join("; ")),
    step in story.marks && html("p", { class: "violation" }, `✗ ${story.marks[step]}`),
    story.scenery.ring.length && drawRing(story, now, line?.node),
    line && [html("h4", {}, "Changed by this step"), drawChanges(before, now.nodes.get(line.node))],
    html("h4", {}, "Nodes"),
    drawNodes(now, opened),
    html("h4", {}, "Network"),
    drawFlights(now),
  ];
}

function mount(viewer, story) {
  const last = story.lines.length;
  const marked = Object.keys(story.marks).map(Number);
  const opened = new Set();
  let current = 0;

  const sequence = drawSequence(story, select);
  const operations = drawOperations(story, select);
  const panel = html("div", { class: "panel" });
  const slider = html("input", { type: "range", min: 0, max: last, "aria-label": "Step" });
  const counter = html("output");
  slider.addEventListener("input", () => select(Number(slider.value)));

  function select(step) {
    current = Math.max(0, Math.min(last, step));
    slider.value = current;
    counter.value = `${current} / ${last}`;
    panel.replaceChildren(...drawPanel(story, current, opened).flat().filter(Boolean));
    sequence.show(current);
    operations.show(current);
  }

  const hasCycle = story.repeats_after !== null && story.repeats_after < last;
  const moves = [
    ["Start", ["Home"], () => 0],
    ["Back", ["ArrowLeft", "ArrowUp", "k"], () => current - 1],
    ["Next", ["ArrowRight", "ArrowDown", "j"], () => (hasCycle && current === last ? story.repeats_after : current) + 1],
    ["End", ["End"], () => last],
    [marked.length && "Violation", ["v"], () => marked.find((step) => step > current) ?? marked[0] ?? current],
    [null, ["PageUp"], () => current - 10],
    [null, ["PageDown"], () => current + 10],
  ];
  const buttons = moves
    .filter(([label]) => label)
    .map(([label, keys, target]) => {
      const button = html("button", { type: "button", title: `Key: ${keys[0]}` }, label);
      button.addEventListener("click", () => select(target()));
      return button;
    });
  const hint = html("span", { class: "hint" }, "Keys: arrows, Page Up, Page Down, Home, End, v");
  viewer.replaceChildren(
    html("div", { class: "controls" }, buttons, slider, counter, hint),
    operations.pane,
    html("div", { class: "panes" }, sequence.pane, panel),
  );
  viewer.tabIndex = 0;
  // A page with only a trace on it takes the keys wherever the focus is.
  (viewer.closest("main.trace") ? document : viewer).addEventListener("keydown", (event) => {
    const move = moves.find(([, keys]) => keys.includes(event.key));
    if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    select(move[2]());
  });
  select(0);
}

for (const data of document.querySelectorAll(".viewer script")) {
  mount(data.parentElement, JSON.parse(data.textContent));
}
