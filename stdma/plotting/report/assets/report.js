// What is chosen, the timeline, and what ties them to the map and the tables.

const TIMELINE_HEIGHT = 72; // Pixels.

// `route` and `channel` are the values of the lists. `link` or `node` has its view open.
const state = { slot: 0, route: "none", channel: "all", link: null, node: null };
let beforeView = null; // What closing the view goes back to.
const map = new NetworkMap(byId("map"), { nodes, links, ...data.map }, (link) =>
  link ? openView({ link }) : closeView(),
);
const onChannel = ({ channel }) => ["all", `${channel}`].includes(state.channel);
const sending = () => slots[state.slot]?.sent.filter(onChannel) ?? [];

function describe(slot) {
  if (!slot) return "No slot is needed";
  const cancellations = slot.sent.reduce((sum, sent) => sum + sent.cancels.length, 0);
  const active = new Set(slot.sent.map((sent) => sent.link)).size;
  const content = `${counted(active, "link")}, ${counted(cancellations, "cancellation")}`;
  return data.timed ? `${slot.name}: ${content}` : content;
}

function buildTimeline() {
  const most = Math.max(1, ...slots.map((slot) => slot.sent.length));
  const length = slots.reduce((sum, slot) => sum + slot.duration, 0);
  const block = (className, count) => {
    const made = element("div", { className });
    made.style.height = `${(TIMELINE_HEIGHT * count) / most}px`;
    return made;
  };
  for (const slot of slots) {
    const cancelling = slot.sent.filter((sent) => sent.cancels.length).length;
    const title = describe(slot);
    const option = element(
      "div",
      { role: "option", title, ariaLabel: title, onclick: () => chooseSlot(slot.index) },
      block("cancelling", cancelling),
      block("plain", slot.sent.length - cancelling),
      element("span", { className: "number" }, `${slot.index + 1}`),
    );
    option.style.flexGrow = (1e4 * slot.duration) / length;
    byId("timeline").append(option);
  }
}

function stepByKey(event) {
  const steps = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10 };
  const step = { ...steps, Home: -Infinity, End: Infinity }[event.key];
  if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  chooseSlot(clamp(state.slot + step, 0, slots.length - 1));
  byId("timeline").children[state.slot].focus();
}

/** Change the state, and make the whole page show it. */
function choose(changes) {
  const { slot, channel } = state;
  const { link, node, route } = Object.assign(state, changes);
  const timeline = byId("timeline");
  [...timeline.children].forEach((option, k) => {
    Object.assign(option, { ariaSelected: k === state.slot, tabIndex: k === state.slot ? 0 : -1 });
    option.classList.toggle("holds", Boolean(link?.slots.has(slots[k])));
  });
  if (slots.length) reveal(timeline.children[state.slot], timeline);
  byId("previous").disabled = state.slot === 0;
  byId("next").disabled = state.slot >= slots.length - 1;
  byId("slot-title").textContent = describe(slots[state.slot]);
  byId("channel").value = state.channel;
  byId("route").value = route;
  byId("route-key").hidden = route === "none";
  byId("found").textContent = "";
  if (slot !== state.slot || channel !== state.channel) showTransmissions(sending());
  showView(link, node);
  for (const row of byId("sent").tBodies[0].rows) {
    row.querySelector("button").ariaPressed = row.classList.toggle("chosen", row.link === link);
    if (row.link === link) reveal(row, row.closest(".scroll"));
  }
  const routed = { none: [], all: flows }[route] ?? [flows[route]];
  map.show({ sent: sending(), chosen: link, node, flows: routed });
}

const chooseSlot = (slot) => choose({ slot });

/** Open the view of a link or a node, in sight. `changes` may also move to another slot. */
function openView(changes) {
  const scrolled = [document.scrollingElement, byId("timeline"), byId("sent").parentElement];
  beforeView ??= {
    state: { ...state },
    view: map.view,
    scrolls: scrolled.map((box) => [box, box.scrollLeft, box.scrollTop]),
    focus: document.activeElement,
  };
  choose({ link: null, node: null, ...changes });
  for (const id of ["map", "link"]) byId(id).scrollIntoView({ block: "nearest" });
  byId("link").focus({ preventScroll: true });
}

/** Close the view, and put the page back as it was before the view opened. */
function closeView() {
  if (!beforeView) return;
  const { state: earlier, view, scrolls, focus } = beforeView;
  beforeView = null;
  choose(earlier);
  map.look(view.x, view.y, view.zoom);
  // The table of the slot has been made anew, if the view led to another slot.
  const row = [...byId("sent").tBodies[0].rows].find((r) => r.link === focus.closest("tr")?.link);
  (row?.querySelector("button") ?? focus).focus({ preventScroll: true });
  for (const [box, left, top] of scrolls) box.scrollTo(left, top);
}

/** Open a link's view, in a slot where it sends, with it and those it hears most on the map. */
function visitLink(link) {
  const { tightest } = link;
  const elsewhere = tightest && !sending().some((sent) => sent.link === link);
  const slot = elsewhere ? tightest.slot.index : state.slot;
  openView({ link, slot, channel: elsewhere && !onChannel(tightest) ? "all" : state.channel });
  const receptions = sending().flatMap((sent) => (sent.link === link ? sent.receptions : []));
  const heard = receptions.flatMap((r) => heardAt(r).map((other) => senderOf(other, r)));
  map.frame([link.tx, ...link.receivers, ...heard]);
}

function visitNode(node) {
  openView({ node });
  map.frame([node, ...[...node.sends, ...node.receives].flatMap((k) => [k.tx, ...k.receivers])]);
}

function visitFlow(flow) {
  choose({ route: `${flows.indexOf(flow)}` });
  const used = [...loadsOf([flow]).keys()];
  if (used.length) map.frame(used.flatMap((k) => [k.tx, ...k.receivers]));
  byId("map").scrollIntoView({ block: "nearest" });
}

function chooseRoute({ target: { value } }) {
  if (value in flows) return visitFlow(flows[value]);
  choose({ route: value });
  map.look(0, 0, 1);
}

// A node may have the id of a link. The words "link" and "node" before an id tell them apart.
const linkIds = new Set(links.map(({ id }) => id));
const findable = [
  ...links.map((link) => ({ kind: "link", id: link.id, visit: () => visitLink(link) })),
  ...nodes.map((node) => ({ kind: "node", id: node.id, visit: () => visitNode(node) })),
];

function find() {
  const { value } = byId("find");
  const plain = (words) => words.replace(/\s/g, "").toLowerCase();
  const found =
    findable.find(({ kind, id }) => [id, `${kind} ${id}`].includes(value)) ??
    findable.find(({ kind, id }) => [id, kind + id].map(plain).includes(plain(value)));
  if (found) found.visit();
  else byId("found").textContent = plain(value) ? "No link or node has that id" : "";
}

function revealWhatApplies() {
  const receptions = slots.flatMap((slot) => slot.sent).flatMap((sent) => sent.receptions);
  const applies = {
    slot: true,
    frame: data.timed && slots.length,
    stepper: data.timed && slots.length,
    "all-links": data.timed && slots.length,
    "all-flows": flows.length,
    route: flows.length,
    channel: data.map.channels.length > 1,
    "price-note": priced,
    unscaled: !data.map.toScale,
    "cancelled-key": receptions.some(({ cancels }) => cancels.length),
    "cancelling-key": receptions.some(({ cancels }) => cancels.length),
    "ack-key": receptions.some(({ ack }) => ack),
    "wire-key": links.some(({ wired }) => wired),
    "beam-key": links.some(({ beams }) => beams.length),
    "multicast-key": links.some(({ receivers }) => receivers.length > 1),
  };
  for (const [id, shown] of Object.entries(applies)) byId(id).hidden = !shown;
}

function addChannel(channel) {
  const key = element("span", { className: "key" }, `channel ${channel}`);
  key.style.setProperty("--line", map.colourOf(channel));
  byId("keys").append(key);
  byId("channel").append(element("option", { value: channel }, `Channel ${channel}`));
}

revealWhatApplies();
if (data.map.channels.length > 1) data.map.channels.forEach(addChannel);
byId("load-name").textContent = data.loadName;
flows.forEach(({ name }, value) => byId("route").append(element("option", { value }, name)));
for (const { kind, id } of findable) {
  const value = kind === "node" && linkIds.has(id) ? `node ${id}` : id;
  byId("ids").append(element("option", { value }, kind));
}
byId("links").classList.toggle("unpriced", !priced);
byId("timeline").onkeydown = stepByKey;
byId("previous").onclick = () => chooseSlot(state.slot - 1);
byId("next").onclick = () => chooseSlot(state.slot + 1);
byId("zoom-in").onclick = () => map.zoom(2);
byId("zoom-out").onclick = () => map.zoom(0.5);
byId("zoom-reset").onclick = () => map.look(0, 0, 1);
byId("find").onkeydown = ({ key }) => void (key === "Enter" && find());
byId("find").oninput = ({ inputType = "insertReplacementText" }) => {
  byId("found").textContent = "";
  if (inputType === "insertReplacementText") find(); // One of the suggestions was chosen.
};
byId("route").onchange = chooseRoute;
byId("channel").onchange = ({ target }) => choose({ channel: target.value });
byId("close-link").onclick = closeView;
document.onkeydown = ({ key }) => void (key === "Escape" && closeView());
buildTimeline();
showLinks(priced ? "price" : "load");
showFlows();
showTransmissions(sending());
choose({});
