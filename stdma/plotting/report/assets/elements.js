// Words, numbers and tables. Strings always become text, never markup.

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 7 });
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const decibels = (value) =>
  value
    .toFixed(2)
    .replace("Infinity", "∞")
    .replace(/^-(?=0\.00)/, "")
    .replace("-", "−");
const idsOf = (things) => things.map(({ id }) => id).join(", ");
const endsOf = (link) => `${link.tx.id} → ${idsOf(link.receivers)}`;
const joined = (parts, separator) => parts.flatMap((part, k) => (k ? [separator, part] : [part]));

/** Return where a reception takes place, or nothing if that is the link's one receiver. */
function placeOf({ link }, { ack, node }) {
  if (ack) return "ack";
  return link.receivers.length > 1 ? `at ${node.id}` : "";
}

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

/** Return a button that looks like a hyperlink. Its click goes to no row around it. */
function action(words, act) {
  const onclick = (event) => (event.stopPropagation(), act());
  return element("button", { type: "button", className: "action", onclick }, words);
}

/** Show `rows` in a table. Each has `cells`, aligned like their headings, and may be `chosen`. */
function fillTable(table, rows) {
  const headings = [...table.tHead.rows[0].cells];
  const cell = (content, k) =>
    element("td", { className: headings[k].className }, ...[content].flat());
  const row = ({ cells, chosen, ...properties }) =>
    element("tr", { ...properties, className: chosen ? "chosen" : "" }, ...cells.map(cell));
  const body = element("tbody", {});
  for (const one of rows) body.append(row(one));
  table.tBodies[0].replaceWith(body);
}

/** Scroll `box` to `child` if that is out of sight. `scrollIntoView` would move the page too. */
function reveal(child, box) {
  const [inner, outer] = [child.getBoundingClientRect(), box.getBoundingClientRect()];
  if (inner.left < outer.left || inner.right > outer.right + 1) {
    box.scrollLeft += inner.left - outer.left - (outer.width - inner.width) / 2;
  }
  if (inner.top < outer.top || inner.bottom > outer.bottom) {
    box.scrollTop += inner.top - outer.top - outer.height / 2;
  }
}
