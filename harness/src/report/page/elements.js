// Builds elements. Text only ever becomes text nodes, so nothing in a story is read as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A step's time as text, if the story has one for it. */
function timeOf(story, step) {
  const time = story.times?.[step - 1];
  return time && `${(time.secs * 1e9 + time.nanos) / 1e9} s`;
}

/** A line that ends in an arrowhead. */
function arrow(x1, y1, x2, y2, kind) {
  const angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
  const transform = `translate(${x2} ${y2}) rotate(${angle})`;
  return svg(
    "g",
    { class: `arrow ${kind}` },
    svg("line", { x1, y1, x2, y2 }),
    svg("path", { class: "head", d: "M0 0 L-9 -4 L-9 4 Z", transform }),
  );
}

/** The point `distance` short of (x2, y2), on the way there from (x1, y1). */
function shortOf(x1, y1, x2, y2, distance) {
  const share = 1 - distance / (Math.hypot(x2 - x1, y2 - y1) || 1);
  return [x1 + (x2 - x1) * share, y1 + (y2 - y1) * share];
}
