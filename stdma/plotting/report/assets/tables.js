// The tables: a slot, one link or node, all links, and the flows.

const MOST_INTERFERERS = 3;
const MOST_FLOWS_NAMED = 4;

const linkAction = (link) => action(link.id, () => visitLink(link));

function cancelledAt(sent) {
  return sent.receptions
    .filter(({ cancels }) => cancels.length)
    .map((reception) => [placeOf(sent, reception), idsOf(reception.cancels)])
    .map((parts) => parts.filter(Boolean).join(": "))
    .join("\n");
}

/** List transmissions, each with the figures of its tightest reception. */
function showTransmissions(transmissions) {
  const row = (sent) => {
    const { link, settings, tightest } = sent;
    const toggle = () => (link === state.link ? closeView() : visitLink(link));
    const place = placeOf(sent, tightest);
    return {
      title: endsOf(link),
      onclick: toggle,
      link,
      cells: [
        [action(link.id, toggle), settings && ` (${settings})`],
        [place && element("small", {}, `${place} `), decibels(sent.margin)],
        decibels(tightest.sinr),
        cancelledAt(sent),
      ],
    };
  };
  fillTable(byId("sent"), transmissions.map(row));
}

function* linkFacts(link) {
  const { load, price, airtime, tightest, interferers } = link;
  if (data.timed) {
    const time = data.inSlots ? counted(airtime, "slot") : `${number(airtime)} of the time`;
    yield [data.loadName, `${number(load)}; it ${airtime ? `sends in ${time}` : "does not send"}`];
    if (priced) yield ["Dual price", number(price)];
  } else if (!tightest) {
    yield ["Active", "no"];
  }
  if (link.wired) {
    yield ["Wired", "it disturbs nothing, and nothing disturbs it"];
  } else if (tightest) {
    const where = [placeOf(tightest, tightest.tightest), data.timed ? tightest.slot.when : ""];
    yield [
      "Worst margin",
      [`${decibels(tightest.margin)} dB`, ...where].filter(Boolean).join(", "),
    ];
    const named = interferers
      .slice(0, MOST_INTERFERERS)
      .map((r) =>
        element("span", {}, linkAction(r.interferer), ` (${decibels(r.interference)} dB)`),
      );
    yield ["Interferes most", ...(named.length ? joined(named, ", ") : ["no other link"])];
  }
  if (link.flows.length) {
    const named = link.flows
      .slice(0, MOST_FLOWS_NAMED)
      .map((f) => action(f.name, () => visitFlow(f)));
    const others = link.flows.length - named.length;
    yield ["Flows", ...joined(named, ", "), others ? ` and ${number(others)} more` : ""];
  }
}

function nodeFacts({ site, sends, receives }) {
  const named = (some) => (some.length ? joined(some.map(linkAction), ", ") : ["no link"]);
  return [
    ...(site ? [["Site", site]] : []),
    ["Sends on", ...named(sends)],
    ["Receives on", ...named(receives)],
  ];
}

/** Show the view of a node, or of a link with each of its receptions in each slot. */
function showView(link, node) {
  byId("link").hidden = !link && !node;
  if (!link && !node) return;
  byId("link-title").textContent = link ? `Link ${link.id}: ${endsOf(link)}` : `Node ${node.id}`;
  byId("link-facts").replaceChildren(
    ...[...(link ? linkFacts(link) : nodeFacts(node))].flatMap(([name, ...said]) => [
      element("dt", {}, name),
      element("dd", {}, ...said),
    ]),
  );
  const row = (sent, reception) => ({
    onclick: () => chooseSlot(sent.slot.index),
    chosen: data.timed && sent.slot.index === state.slot,
    cells: [
      data.timed ? action(sent.slot.when, () => chooseSlot(sent.slot.index)) : "always",
      // An acknowledgement has a power and a threshold of its own.
      [reception.ack ? "" : sent.settings, placeOf(sent, reception)].filter(Boolean).join(", "),
      decibels(reception.margin),
      reception.interferer
        ? [linkAction(reception.interferer), ` (${decibels(reception.interference)} dB)`]
        : "",
    ],
  });
  const transmissions = link?.transmissions ?? [];
  const rows = transmissions.flatMap((sent) => sent.receptions.map((r) => row(sent, r)));
  const table = byId("receptions");
  fillTable(table, rows);
  table.hidden = !rows.length;
  table.classList.toggle("plain", !rows.some(({ cells }) => cells[1]));
}

/** For each column that can sort the links, a key under which the most telling come first. */
const LINK_ORDERS = {
  link: (link) => link.index,
  load: (link) => -link.load,
  airtime: (link) => -link.airtime,
  price: (link) => -link.price,
  margin: (link) => link.tightest?.margin ?? Number.MAX_VALUE,
};

function showLinks(order) {
  for (const button of byId("links").tHead.querySelectorAll("button")) {
    button.parentElement.ariaSort = button.value === order ? "other" : "none";
    button.onclick = () => showLinks(button.value);
  }
  const key = LINK_ORDERS[order];
  const row = (link) => ({
    onclick: () => visitLink(link),
    cells: [
      linkAction(link),
      endsOf(link),
      number(link.load),
      number(link.airtime),
      number(link.price),
      link.tightest ? decibels(link.tightest.margin) : "",
      link.interferers[0]?.interferer.id ?? "",
    ],
  });
  const used = links.filter((link) => link.load || link.airtime);
  fillTable(byId("links"), used.sort((a, b) => key(a) - key(b) || b.load - a.load).map(row));
}

function pathInWords({ amount, links: hops, attempts }) {
  const when = (times) => (times ? ` (slot${times.length > 1 ? "s" : ""} ${times.join(", ")})` : "");
  const hop = (link, k) => link.receivers[0].id + when(attempts[k]);
  return `${number(amount)} over ${[hops[0].tx.id, ...hops.map(hop)].join(" → ")}`;
}

function showFlows() {
  const row = (flow) => ({
    onclick: () => visitFlow(flow),
    cells: [
      action(flow.name, () => visitFlow(flow)),
      number(flow.demand),
      number(flow.amount),
      flow.paths.map(pathInWords).join("\n"),
    ],
  });
  fillTable(byId("flows"), flows.map(row));
}
