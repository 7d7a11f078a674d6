// The timeline, the table of a slot, and what ties them to the map.

const byId = (id) => document.getElementById(id);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const decibels = (value) =>
  value
    .toFixed(2)
    .replace(/^-(?=0\.00)/, "")
    .replace("-", "−");

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children); // Strings become text, never markup.
  return made;
}

const data = JSON.parse(byId("data").textContent);
const nodes = data.nodes.map(([id, x, y]) => ({ id, x, y }));
const links = data.links.map(([id, tx, rx], index) => ({
  id,
  tx: nodes[tx],
  rx: nodes[rx],
  index,
}));
const slots = data.slots.map((slot) => ({
  ...slot,
  sent: slot.sent
    .map(([link, mode, sinr, threshold, cancels]) => ({
      link: links[link],
      mode,
      sinr,
      threshold,
      margin: decibels(sinr - threshold),
      cancels: cancels.map((k) => links[k]),
    }))
    .sort((a, b) => a.sinr - a.threshold - (b.sinr - b.threshold)),
}));

const state = { slot: 0, chosen: null, route: [] };
const sending = () => slots[state.slot]?.sent ?? [];
const holds = (slot, link) => slot.sent.some((t) => t.link === link);
const map = new NetworkMap(byId("map"), { nodes, links, toScale: data.toScale }, chooseLink);

function describe(k) {
  if (!slots.length) return "No slot is needed";
  const { sent, when } = slots[k];
  const cancellations = sent.reduce((sum, t) => sum + t.cancels.length, 0);
  const content = `${counted(sent.length, "link")}, ${counted(cancellations, "cancellation")}`;
  return data.timed ? `Slot ${k + 1} of ${slots.length}, ${when}: ${content}` : content;
}

function buildTimeline() {
  const most = Math.max(1, ...slots.map((slot) => slot.sent.length));
  const length = slots.reduce((sum, slot) => sum + slot.duration, 0);
  const block = (className, count) => {
    const made = element("div", { className });
    made.style.height = `${(72 * count) / most}px`;
    return made;
  };
  slots.forEach(({ sent, duration }, k) => {
    const cancelling = sent.filter((t) => t.cancels.length).length;
    const option = element(
      "div",
      { role: "option", title: describe(k), ariaLabel: describe(k), onclick: () => chooseSlot(k) },
      block("cancelling", cancelling),
      block("plain", sent.length - cancelling),
      element("span", { className: "number" }, `${k + 1}`),
    );
    option.style.flexGrow = (1e4 * duration) / length;
    byId("timeline").append(option);
  });
}

function stepByKey(event) {
  const steps = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10 };
  const step = { ...steps, Home: -Infinity, End: Infinity }[event.key];
  if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  chooseSlot(clamp(state.slot + step, 0, slots.length - 1));
  byId("timeline").children[state.slot].focus();
}

function tableRow({ link, mode, margin, sinr, threshold, cancels }) {
  const name = element("button", { type: "button", value: link.index }, link.id);
  const cells = [margin, decibels(sinr), decibels(threshold), cancels.map((m) => m.id).join(", ")];
  return element(
    "tr",
    {
      title: `${link.tx.id} → ${link.rx.id}`,
      onclick: () => (link === state.chosen ? chooseLink(null) : visit(link)),
    },
    element("td", {}, name, mode === null ? "" : ` (${mode})`),
    ...cells.map((cell) => element("td", {}, cell)),
  );
}

function chooseSlot(k) {
  state.slot = k;
  const timeline = byId("timeline");
  [...timeline.children].forEach((option, j) => {
    Object.assign(option, { ariaSelected: j === k, tabIndex: j === k ? 0 : -1 });
  });
  if (slots.length) reveal(timeline.children[k], timeline);
  byId("previous").disabled = k === 0;
  byId("next").disabled = k >= slots.length - 1;
  byId("slot-title").textContent = describe(k);
  byId("sent").tBodies[0].replaceChildren(...sending().map(tableRow));
  chooseLink(state.chosen);
}

function chooseLink(link) {
  state.chosen = link;
  const turns = slots.map((slot) => holds(slot, link));
  [...byId("timeline").children].forEach((option, k) => option.classList.toggle("holds", turns[k]));
  for (const button of byId("sent").querySelectorAll("button")) {
    button.ariaPressed = links[button.value] === link;
    if (links[button.value] === link) reveal(button, button.closest(".scroll"));
  }
  const count = turns.filter(Boolean).length;
  const sends = data.timed ? `sends in ${counted(count, "slot")}, underlined above` : "is active";
  byId("found").textContent = link ? `${link.id} ${count ? sends : "does not send"}` : "";
  map.show({ sent: sending(), chosen: link, route: state.route });
}

/** Choose a link, in a slot where it sends, and move the map to it and the signals it cancels. */
function visit(link) {
  const first = slots.findIndex((slot) => holds(slot, link));
  if (first >= 0 && !holds(slots[state.slot], link)) chooseSlot(first);
  chooseLink(link);
  const cancels = sending().find((t) => t.link === link)?.cancels ?? [];
  map.frame([link.tx, link.rx, ...cancels.map((m) => m.tx)]);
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

function findLink({ target: { value } }) {
  const link = links.find(({ id }) => id === value);
  if (link) return visit(link);
  chooseLink(null);
  byId("found").textContent = value ? "No link has that id" : "";
}

function chooseRoute({ target: { selectedIndex } }) {
  state.route = (data.flows[selectedIndex - 1]?.[1] ?? []).map((k) => links[k]);
  chooseLink(state.chosen);
}

byId("frame").hidden = byId("stepper").hidden = !data.timed || !slots.length;
byId("slot").hidden = false;
byId("route").hidden = !data.flows.length;
byId("unscaled").hidden = data.toScale;
byId("route").append(...data.flows.map(([name]) => element("option", {}, `Route ${name}`)));
byId("link-ids").append(...links.map(({ id }) => element("option", { value: id })));
byId("timeline").onkeydown = stepByKey;
byId("previous").onclick = () => chooseSlot(state.slot - 1);
byId("next").onclick = () => chooseSlot(state.slot + 1);
byId("zoom-in").onclick = () => map.zoom(2);
byId("zoom-out").onclick = () => map.zoom(0.5);
byId("zoom-reset").onclick = () => map.look(0, 0, 1);
byId("find").oninput = findLink;
byId("route").onchange = chooseRoute;
document.onkeydown = ({ key }) => void (key === "Escape" && chooseLink(null));
buildTimeline();
chooseSlot(0);
