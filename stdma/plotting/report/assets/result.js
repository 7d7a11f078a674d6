// The result, with objects in place of indices. stdma/plotting/report/data.py gives the layout.

const data = JSON.parse(document.getElementById("data").textContent);
const nodes = data.nodes.map(([id, x, y, site]) => ({ id, x, y, site, sends: [], receives: [] }));
const tightestFirst = (a, b) => a.margin - b.margin;

const links = data.links.map(([id, tx, receivers, load, price, beams, wired], index) => ({
  id,
  index,
  tx: nodes[tx],
  receivers: receivers.map((k) => nodes[k]),
  load,
  price,
  wired,
  beams: beams.map(([node, axis, width]) => ({ node: nodes[node], axis, width })),
  transmissions: [],
  flows: [],
}));

/** An acknowledgement comes from a link's receiver, and data from its transmitter. */
const senderOf = (link, { ack }) => (ack ? link.receivers[0] : link.tx);

function readReception([node, ack, margin, sinr, cancels, interferer, interference]) {
  return {
    node: nodes[node],
    ack,
    margin,
    sinr,
    cancels: cancels.map((k) => links[k]),
    interferer: links[interferer],
    interference,
  };
}

/** Stands for the reception of a wire, which has nothing to decode. */
const UNDISTURBED = { margin: Infinity, sinr: Infinity };

const slots = data.slots.map(({ sent: rows, ...rest }, index) => {
  const slot = { ...rest, index };
  slot.sent = rows.map(([k, settings, channel, decoded]) => {
    const receptions = decoded.map(readReception);
    const [tightest = UNDISTURBED] = [...receptions].sort(tightestFirst);
    const cancels = receptions.flatMap((reception) => reception.cancels);
    const { margin } = tightest;
    const sent = { link: links[k], slot, settings, channel, receptions, tightest, margin, cancels };
    sent.link.transmissions.push(sent);
    return sent;
  });
  slot.sent.sort(tightestFirst);
  return slot;
});

const flows = data.flows.map(({ sources, targets, paths, ...rest }) => {
  const ends = { sources: sources.map((k) => nodes[k]), targets: targets.map((k) => nodes[k]) };
  const flow = { ...rest, ...ends };
  flow.paths = paths.map(([amount, hops, attempts]) => ({
    amount,
    links: hops.map((k) => links[k]),
    attempts,
  }));
  for (const link of new Set(flow.paths.flatMap((path) => path.links))) link.flows.push(flow);
  return flow;
});

const priced = links.some(({ price }) => price);

for (const link of links) {
  link.tx.sends.push(link);
  for (const node of link.receivers) node.receives.push(link);
  link.slots = new Set(link.transmissions.map((sent) => sent.slot));
  link.airtime = [...link.slots].reduce((sum, slot) => sum + slot.duration, 0);
  [link.tightest] = [...link.transmissions].sort(tightestFirst);
  link.interferers = interferersOf(link);
}

/** Return the receptions in which each other link interferes most, strongest first. */
function interferersOf({ transmissions }) {
  const strongest = new Map();
  const disturbed = transmissions.flatMap((sent) => sent.receptions).filter((r) => r.interferer);
  for (const reception of disturbed.sort((a, b) => b.interference - a.interference)) {
    if (!strongest.has(reception.interferer)) strongest.set(reception.interferer, reception);
  }
  return [...strongest.values()];
}

/** Return the amount that `chosen` flows put on each link. */
function loadsOf(chosen) {
  const loads = new Map();
  for (const { amount, links: hops } of chosen.flatMap((flow) => flow.paths)) {
    for (const link of hops) loads.set(link, (loads.get(link) ?? 0) + amount);
  }
  return loads;
}
