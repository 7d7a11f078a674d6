// What is chosen, the timeline, and what ties them to the map and the tables.

const TIMELINE_HEIGHT = 72; // Pixels.

const state = { slot: 0, link: null, flows: [], channel: null };
const map = new NetworkMap(byId("map"), { nodes, links, ...data.map }, chooseLink);
const onChannel = ({ channel }) => state.channel === null || channel === state.channel;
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

function chooseSlot(k) {
  state.slot = k;
  const timeline = byId("timeline");
  [...timeline.children].forEach((option, j) => {
    Object.assign(option, { ariaSelected: j === k, tabIndex: j === k ? 0 : -1 });
  });
  if (slots.length) reveal(timeline.children[k], timeline);
  byId("previous").disabled = k === 0;
  byId("next").disabled = k >= slots.length - 1;
  byId("slot-title").textContent = describe(slots[k]);
  showTransmissions(sending());
  chooseLink(state.link);
}

function chooseLink(link) {
  state.link = link;
  [...byId("timeline").children].forEach((option, k) =>
    option.classList.toggle("holds", Boolean(link?.slots.has(slots[k]))),
  );
  showLink(link);
  for (const row of byId("sent").tBodies[0].rows) {
    row.querySelector("button").ariaPressed = row.classList.toggle("chosen", row.link === link);
    if (row.link === link) reveal(row, row.closest(".scroll"));
  }
  byId("found").textContent = "";
  map.show({ sent: sending(), chosen: link, flows: state.flows });
}

function chooseChannel(channel) {
  state.channel = channel;
  byId("channel").selectedIndex = data.map.channels.indexOf(channel) + 1;
  chooseSlot(state.slot);
}

function chooseFlows(chosen) {
  state.flows = chosen;
  byId("route-key").hidden = !chosen.length;
  chooseLink(state.link);
}

/** Choose a link, in a set where it sends, and move the map to it and those that it hears most. */
function visitLink(link) {
  if (link.tightest && !sending().some((sent) => sent.link === link)) {
    state.slot = link.tightest.slot.index;
    chooseChannel(onChannel(link.tightest) ? state.channel : null);
  }
  chooseLink(link);
  const receptions = sending().flatMap((sent) => (sent.link === link ? sent.receptions : []));
  const heard = receptions.flatMap((r) => heardAt(r).map((other) => senderOf(other, r)));
  map.frame([link.tx, ...link.receivers, ...heard]);
  if (document.activeElement !== byId("find")) byId("map").scrollIntoView({ block: "nearest" });
}

function visitFlow(flow) {
  byId("route").value = flows.indexOf(flow);
  chooseFlows([flow]);
  map.frame([flow.source, ...[...loadsOf([flow]).keys()].map((link) => link.receivers[0])]);
  byId("map").scrollIntoView({ block: "nearest" });
}

function findLink({ target: { value } }) {
  const link = links.find(({ id }) => id === value);
  if (link) return visitLink(link);
  chooseLink(null);
  byId("found").textContent = value ? "No link has that id" : "";
}

function chooseRoute({ target: { value } }) {
  if (value in flows) visitFlow(flows[value]);
  else chooseFlows(value === "all" ? flows : []);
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
    unscaled: !data.map.toScale,
    "cancelled-key": receptions.some(({ cancels }) => cancels.length),
    "cancelling-key": receptions.some(({ cancels }) => cancels.length),
    "ack-key": receptions.some(({ ack }) => ack),
    "beam-key": links.some(({ beams }) => beams.length),
    "multicast-key": links.some(({ receivers }) => receivers.length > 1),
  };
  for (const [id, shown] of Object.entries(applies)) byId(id).hidden = !shown;
}

function addChannel(channel) {
  const key = element("span", { className: "key" }, `channel ${channel}`);
  key.style.setProperty("--line", map.colourOf(channel));
  byId("keys").append(key);
  byId("channel").append(element("option", {}, `Channel ${channel}`));
}

revealWhatApplies();
if (data.map.channels.length > 1) data.map.channels.forEach(addChannel);
byId("load-name").textContent = data.loadName;
flows.forEach(({ name }, value) => byId("route").append(element("option", { value }, name)));
links.forEach(({ id }) => byId("link-ids").append(element("option", { value: id })));
byId("timeline").onkeydown = stepByKey;
byId("previous").onclick = () => chooseSlot(state.slot - 1);
byId("next").onclick = () => chooseSlot(state.slot + 1);
byId("zoom-in").onclick = () => map.zoom(2);
byId("zoom-out").onclick = () => map.zoom(0.5);
byId("zoom-reset").onclick = () => map.look(0, 0, 1);
byId("find").oninput = findLink;
byId("route").onchange = chooseRoute;
byId("channel").onchange = ({ target }) =>
  chooseChannel(data.map.channels[target.selectedIndex - 1] ?? null);
byId("close-link").onclick = () => chooseLink(null);
document.onkeydown = ({ key }) => void (key === "Escape" && chooseLink(null));
buildTimeline();
showLinks("price");
showFlows();
chooseSlot(0);
