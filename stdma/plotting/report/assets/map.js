// The map. It is drawn afresh in pixels for each view, so marks keep their size under zoom.

const BEND = 0.16;
const ACK_BEND = 0.1;
const BEAM_RADIUS = 42; // Pixels. It says nothing of the range.
const MOST_ZOOM = 4096; // Parts nodes a metre apart on a map of 100 km.
const MOST_LABELS = 150; // Placing them takes time with the square of their number.
const MOST_NUMBERED = 30; // More decoding steps than this hide the arrows.

function boundsOf(nodes) {
  const [xs, ys] = [nodes.map((node) => node.x), nodes.map((node) => node.y)];
  const [left, right] = [Math.min(...xs), Math.max(...xs)];
  const [bottom, top] = [Math.min(...ys), Math.max(...ys)];
  return {
    x: (left + right) / 2,
    y: (bottom + top) / 2,
    width: right - left,
    height: top - bottom,
  };
}

const shortened = (id) => ([...id].length > 14 ? `${[...id].slice(0, 13).join("")}…` : id);

/** Return the links that a reception cancels, and the one that interferes most with it. */
const heardAt = ({ cancels, interferer }) => (interferer ? [...cancels, interferer] : cancels);

class NetworkMap {
  /** `choose` is called with the link that is clicked, or with null for the background. */
  constructor(svg, { nodes, links, toScale, channels }, choose) {
    Object.assign(this, { svg, nodes, links, toScale, channels, bounds: boundsOf(nodes) });
    this.extent = links
      .flatMap(({ tx, receivers }) => receivers.map((rx) => Math.hypot(tx.x - rx.x, tx.y - rx.y)))
      .reduce((sum, length) => sum + length, 0);
    this.view = { x: this.bounds.x, y: this.bounds.y, zoom: 1 };
    this.content = { sent: [], chosen: null, node: null, flows: [] };
    this.listen(choose);
    new ResizeObserver(() => this.draw()).observe(svg);
  }

  show(content) {
    this.content = content;
    this.draw();
  }

  /** Return a hue from green over blue to pink. Orange is kept for cancellations. */
  colourOf(channel) {
    const { channels } = this;
    if (channels.length < 2) return "var(--active)";
    const k = channels.indexOf(channel);
    return `oklch(${k % 2 ? 0.68 : 0.55} 0.16 ${140 + (210 * k) / (channels.length - 1)})`;
  }

  /** Return pixels per metre when `bounds` fill the map. */
  scaleFor({ width, height }) {
    const { clientWidth, clientHeight } = this.svg;
    const scale = Math.min((clientWidth - 70) / width, (clientHeight - 70) / height);
    return scale > 0 && scale < Infinity ? scale : 1;
  }

  get scale() {
    return this.scaleFor(this.bounds) * this.view.zoom;
  }

  look(x, y, zoom) {
    zoom = clamp(zoom, 1, MOST_ZOOM);
    const reach = zoom > 1 ? 0.5 : 0;
    const within = (at, middle, size) => clamp(at, middle - reach * size, middle + reach * size);
    const { bounds } = this;
    this.view = {
      x: within(x, bounds.x, bounds.width),
      y: within(y, bounds.y, bounds.height),
      zoom,
    };
    this.draw();
  }

  /** Zoom about a point, given in pixels from the middle of the map. */
  zoom(factor, right = 0, down = 0) {
    const shift = (1 - 1 / factor) / this.scale;
    this.look(this.view.x + right * shift, this.view.y - down * shift, this.view.zoom * factor);
  }

  pan(right, down) {
    this.look(this.view.x - right / this.scale, this.view.y + down / this.scale, this.view.zoom);
  }

  /** Bring `nodes` into view, but no closer than it takes to tell links apart. */
  frame(nodes) {
    const bounds = boundsOf(nodes);
    const fits = (0.7 * this.scaleFor(bounds)) / this.scaleFor(this.bounds);
    this.look(bounds.x, bounds.y, Math.min(fits, Math.sqrt(this.links.length / 30)));
  }

  listen(choose) {
    const { svg } = this;
    let drag = null;
    svg.addEventListener("pointerdown", ({ clientX, clientY, target, button }) => {
      if (button) return;
      drag = {
        x: clientX,
        y: clientY,
        moved: 0,
        link: target.closest("[data-link]")?.dataset.link,
      };
    });
    window.addEventListener("pointermove", ({ clientX, clientY }) => {
      if (!drag) return;
      const [right, down] = [clientX - drag.x, clientY - drag.y];
      Object.assign(drag, { x: clientX, y: clientY, moved: drag.moved + Math.hypot(right, down) });
      if (this.view.zoom > 1) this.pan(right, down);
    });
    window.addEventListener("pointerup", () => {
      if (drag?.moved < 5) choose(this.links[drag.link] ?? null);
      drag = null;
    });
    window.addEventListener("pointercancel", () => (drag = null));
    svg.addEventListener(
      "wheel",
      (event) => {
        if (!event.ctrlKey && document.activeElement !== svg) return; // Let the page scroll.
        event.preventDefault();
        const box = svg.getBoundingClientRect();
        const right = event.clientX - box.left - box.width / 2;
        const down = event.clientY - box.top - box.height / 2;
        this.zoom(2 ** clamp(-event.deltaY / 200, -1, 1), right, down);
      },
      { passive: false },
    );
    const moves = {
      ArrowLeft: [60, 0],
      ArrowRight: [-60, 0],
      ArrowUp: [0, 60],
      ArrowDown: [0, -60],
    };
    const zooms = { "+": 2, "=": 2, "-": 0.5 };
    svg.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in moves) this.pan(...moves[event.key]);
      else if (event.key in zooms) this.zoom(zooms[event.key]);
      else return;
      event.preventDefault();
    });
  }

  /** Return a node's place in pixels. */
  locator() {
    const { view, scale } = this;
    const { clientWidth: width, clientHeight: height } = this.svg;
    return (node) => ({
      x: width / 2 + (node.x - view.x) * scale,
      y: height / 2 - (node.y - view.y) * scale,
    });
  }

  draw() {
    const { svg, view } = this;
    const { sent, chosen, node } = this.content;
    const [width, height, at] = [svg.clientWidth, svg.clientHeight, this.locator()];
    const crowd =
      (Math.max(sent.length, this.links.length / 12) / view.zoom ** 2) * (600 / width) ** 2;
    const weight = clamp((40 / crowd) ** 0.3, 0.35, 1);
    const arrows = (link, size) => link.receivers.map((rx) => arrow(at(link.tx), at(rx), 0, size));

    // With a link chosen, only it and those that it hears most stay bright.
    const focus = sent.filter((t) => t.link === chosen);
    const receptions = (focus.length ? focus : sent).flatMap((t) => t.receptions);
    const heard = new Set(focus.length ? receptions.flatMap(heardAt) : []);
    const bright = focus.length ? [...focus, ...sent.filter((t) => heard.has(t.link))] : sent;
    const isBright = new Set(bright);
    const towards = (className, reception, others) =>
      shape(
        "g",
        { class: className },
        ...arrowShapes(
          others.map((m) =>
            arrow(at(senderOf(m, reception)), at(reception.node), BEND, 0.8 * weight),
          ),
        ),
      );
    const cancelling = receptions.filter((r) => r.cancels.length);
    const disturbed = focus.length ? receptions.filter((r) => r.interferer) : [];
    const beams = bright
      .flatMap((t) => t.link.beams)
      .map((beam) => sector(at(beam.node), BEAM_RADIUS * weight ** 1.5, beam.axis, beam.width));
    const acks = bright
      .filter((t) => t.receptions.some(({ ack }) => ack))
      .map(({ link }) => arrow(at(link.receivers[0]), at(link.tx), ACK_BEND, 0.6 * weight));
    const wires = this.links
      .filter(({ wired }) => wired)
      .map(({ tx, receivers }) => `M${xy(at(tx))}L${xy(at(receivers[0]))}`);
    const senders = (group) => group.map((t) => at(t.link.tx));

    const ink = (this.extent * this.scale) / view.zoom ** 2 / (width * height); // Line per pixel.
    svg.style.setProperty("--backdrop", clamp(0.1 / ink, 0.25, 1));
    svg.style.setProperty("--weight", weight);
    svg.classList.toggle("zoomed", view.zoom > 1);
    svg.replaceChildren(
      shape("path", { class: "beams", d: beams.join("") }),
      shape(
        "g",
        { class: "idle" },
        ...arrowShapes(this.links.flatMap((link) => arrows(link, 0.7 * weight))),
        dots("senders", this.nodes.map(at), 2 * weight),
      ),
      shape("path", { class: "wires", d: wires.join("") }),
      this.routes(at, weight),
      shape("g", { class: "ack" }, ...arrowShapes(acks)),
      shape("g", {}, ...cancelling.map((r) => towards("cancelled", r, r.cancels))),
      shape("g", {}, ...disturbed.map((r) => towards("interference", r, [r.interferer]))),
      ...(chosen && !focus.length
        ? [shape("g", { class: "chosen" }, ...arrowShapes(arrows(chosen, 1)))]
        : []),
      shape("g", {}, ...sent.map((t) => this.active(t, arrows(t.link, weight), isBright.has(t)))),
      dots("senders", senders(bright), 3.2 * weight),
      dots("multicast", senders(bright.filter((t) => t.link.receivers.length > 1)), 7 * weight),
      dots(
        "receivers",
        bright.flatMap((t) => t.link.receivers.map(at)),
        3 * weight,
      ),
      dots("found", node ? [at(node)] : [], 9),
      ...this.labels(bright, cancelling, at),
      ...(this.toScale ? [this.ruler(height)] : []),
    );
  }

  /** Return a transmission's arrows, with a wide invisible line that takes clicks. */
  active({ link, channel, margin }, arrows, bright) {
    const group = shape(
      "g",
      { class: bright ? "active" : "active dim", "data-link": link.index },
      shape("title", {}, `${link.id}: ${endsOf(link)}, margin ${decibels(margin)} dB`),
      ...arrowShapes(arrows),
      shape("path", { class: "target", d: arrows.map(({ shaft }) => shaft).join("") }),
    );
    group.style.setProperty("--line", this.colourOf(channel));
    return group;
  }

  /** Return the chosen flows' links, wider where they carry more, with directions and ends. */
  routes(at, weight) {
    const { flows } = this.content;
    const loads = loadsOf(flows);
    const most = Math.max(...loads.values());
    const band = ([link, load]) => {
      const made = shape("path", {
        class: "route",
        d: `M${xy(at(link.tx))}L${xy(at(link.receivers[0]))}`,
      });
      made.style.strokeWidth = `${(3 + (11 * load) / most) * weight}px`;
      return made;
    };
    const direction = (link) => pointer(at(link.tx), at(link.receivers[0]), 9 * weight);
    const ends = (nodesOf) => [...new Set(flows.flatMap(nodesOf))].map(at);
    return shape(
      "g",
      { id: "routes" },
      ...[...loads].map(band),
      shape("path", { class: "directions", d: [...loads.keys()].map(direction).join("") }),
      dots(
        "sources",
        ends((flow) => flow.sources),
        6 * weight,
      ),
      dots(
        "targets",
        ends((flow) => flow.targets),
        11,
      ),
    );
  }

  /** Return the margins, the decoding orders and the nodes' names, as far as there is room for them. */
  labels(sent, cancelling, at) {
    const { clientWidth: width, clientHeight: height } = this.svg;
    const inView = ({ x, y }) => x > 0 && x < width && y > 8 && y < height - 8;
    const placed = [];
    const place = (name, words, spots) => {
      const half = 3 * words.length + 2;
      const clear = (spot) =>
        placed.every(
          (other) =>
            Math.abs(other.x - spot.x) > other.half + half || Math.abs(other.y - spot.y) > 13,
        );
      const spot = spots(half)
        .filter(inView)
        .map(({ x, y }) => ({ x: clamp(x, half, width - half), y }))
        .find(clear);
      if (spot) placed.push({ ...spot, half, name, words });
    };
    const onArrow = (from, to, bend) => (half) => {
      const lift = Math.hypot(to.x - from.x, to.y - from.y) < 3 * half ? 11 : 0;
      const spots = [0.5, 0.65, 0.35, 0.8, 0.2].map((step) => along(from, to, bend, step));
      return spots.map(({ x, y }) => ({ x, y: y - lift }));
    };
    const nameNode = (node) => {
      const { x, y } = at(node);
      const name = shortened(node === found ? node.id : (node.site ?? node.id));
      if (node.site && placed.some(({ words }) => words === name)) return;
      place("node", name, (half) => [
        { x, y: y + 13 },
        { x, y: y - 13 },
        { x: x + half + 6, y },
        { x: x - half - 6, y },
      ]);
    };
    const { node: found, flows } = this.content;
    if (found) nameNode(found);

    // In a crowd only the tightest margins, which come first, are worth the space.
    const visible = sent.filter((t) => [t.link.tx, ...t.link.receivers].map(at).some(inView));
    const room = Math.min(MOST_LABELS, (width * height) / 6000);
    for (const { link, margin } of visible.length > room ? visible.slice(0, room / 4) : visible) {
      const remark = link.wired ? " wired" : margin < Infinity ? ` +${decibels(margin)} dB` : "";
      const words = shortened(link.id) + remark;
      place("margin", words, onArrow(at(link.tx), at(link.receivers[0]), 0));
    }
    const ordered = cancelling.filter((r) => r.cancels.length > 1 && inView(at(r.node)));
    if (cancelling.length === 1 || ordered.flatMap((r) => r.cancels).length <= MOST_NUMBERED) {
      for (const r of ordered) {
        r.cancels.forEach((m, k) =>
          place("stage cancelled", `${k + 1}`, onArrow(at(senderOf(m, r)), at(r.node), BEND)),
        );
      }
    }

    // Name all nodes in view; in a crowd, those of the routes and the active links, or the routes.
    const endsIn = (some) => some.flatMap((link) => [link.tx, ...link.receivers]);
    const [routed, active] = [endsIn([...loadsOf(flows).keys()]), endsIn(sent.map((t) => t.link))];
    [[...routed, ...active, ...this.nodes], [...routed, ...active], routed]
      .map((some) => [...new Set(some)].filter((node) => node !== found && inView(at(node))))
      .find((some) => some.length <= room)
      ?.forEach(nameNode);
    return placed.flatMap(({ x, y, half, name, words }) => [
      shape("rect", { x: x - half, y: y - 7, width: 2 * half, height: 14, rx: 5 }),
      shape("text", { class: name, x, y }, words),
    ]);
  }

  ruler(height) {
    const most = 110 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    const metres = decade * ([5, 2].find((step) => step * decade <= most) ?? 1);
    const pixels = metres * this.scale;
    return shape(
      "g",
      { id: "ruler" },
      shape("path", { d: `M12 ${height - 12}v5h${pixels}v-5` }),
      shape("text", { x: 12 + pixels / 2, y: height - 16 }, `${metres.toLocaleString("en")} m`),
    );
  }
}
