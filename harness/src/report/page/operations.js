// The clients' operations, as bars on a time line of steps.

function drawOperations(story, select) {
  const { all = [], accusation } = story.operations ?? {};
  const share = (steps) => `${(100 * steps) / story.lines.length}%`;
  const rows = [];
  for (const { row, client, began, ended, text, is_to_blame: isToBlame } of all) {
    rows[row] ??= { label: client === null ? "" : `client ${client}`, bars: [] };
    const last = ended?.[0] ?? story.lines.length;
    const isOpen = !ended || ended[1] === "unknown";
    const title = `${text} (${ended ? `steps ${began} to ${last}` : `from step ${began}`})`;
    const classes = ["bar", isOpen && "open", isToBlame && "to-blame"].filter(Boolean).join(" ");
    const style = `left: ${share(began - 1)}; width: ${share(last - began + 1)}`;
    const bar = html("button", { type: "button", class: classes, style, title }, text);
    bar.addEventListener("click", () => select(began));
    rows[row].bars.push(bar);
  }
  const cursor = html("div", { class: "cursor" });
  const lanes = rows.map(({ bars }) => html("div", { class: "lane" }, bars));
  const labels = rows.map(({ label }) => html("div", { class: "lane" }, label));
  const heading = accusation?.replace("These", "The red").replace(/:$/, ".") ?? "What the clients saw";
  const pane = html(
    "section",
    { class: "operations", "aria-label": "The clients' operations" },
    html("h4", {}, heading),
    html("div", { class: "lines" }, html("div", {}, labels), html("div", { class: "bars" }, lanes, cursor)),
  );
  const show = (step) => (cursor.style.left = share(Math.max(0, step - 0.5)));
  return { pane: all.length ? pane : "", show };
}
