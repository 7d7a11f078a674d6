// The map. It is drawn afresh in pixels for each view, so marks keep their size under zoom.

const BEND = 0.16;
const MOST_ZOOM = 4096;
const MOST_LABELS = 150;
const MOST_NUMBERED = 30;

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

class NetworkMap {
  /** `choose` is called with the link that is clicked, or with null for the background. */
  constructor(svg, { nodes, links, toScale }, choose) {
    Object.assign(this, { svg, nodes, links, toScale, bounds: boundsOf(nodes) });
    this.extent = links.reduce((sum, { tx, rx }) => sum + Math.hypot(tx.x - rx.x, tx.y - rx.y), 0);
    this.view = { x: this.bounds.x, y: this.bounds.y, zoom: 1 };
    this.content = { sent: [], chosen: null, route: [] };
    this.listen(choose);
    new ResizeObserver(() => this.draw()).observe(svg);
  }

  show(content) {
    this.content = content;
    this.draw();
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

  draw() {
    const {
      svg,
      view,
      scale,
      content: { sent, chosen, route },
    } = this;
    const [width, height] = [svg.clientWidth, svg.clientHeight];
    const at = (node) => ({
      x: width / 2 + (node.x - view.x) * scale,
      y: height / 2 - (node.y - view.y) * scale,
    });
    const crowd =
      (Math.max(sent.length, this.links.length / 12) / view.zoom ** 2) * (600 / width) ** 2;
    const weight = clamp((40 / crowd) ** 0.3, 0.35, 1);
    const straight = (link, size) => arrow(at(link.tx), at(link.rx), 0, size);
    const focus = sent.find((t) => t.link === chosen);
    const involved = focus
      ? sent.filter((t) => t === focus || focus.cancels.includes(t.link))
      : sent;
    const cancelling = (focus ? [focus] : sent).filter((t) => t.cancels.length);
    const bright = new Set(involved);

    const active = sent.map((t) =>
      shape(
        "g",
        { class: bright.has(t) ? "active" : "active dim", "data-link": t.link.index },
        shape(
          "title",
          {},
          `${t.link.id}: ${t.link.tx.id} → ${t.link.rx.id}, margin ${t.margin} dB`,
        ),
        ...arrowShapes([straight(t.link, weight)]),
        shape("path", { class: "target", d: straight(t.link, weight).shaft }),
      ),
    );
    const cancelled = cancelling.map((t) =>
      shape(
        "g",
        { class: "cancelled" },
        ...arrowShapes(t.cancels.map((m) => arrow(at(m.tx), at(t.link.rx), BEND, 0.8 * weight))),
      ),
    );
    const backdrop = arrowShapes(this.links.map((link) => straight(link, 0.7 * weight)));
    const ink = (this.extent * scale) / view.zoom ** 2 / (width * height); // Pixels of line per pixel.
    svg.style.setProperty("--backdrop", clamp(0.1 / ink, 0.25, 1));
    svg.style.setProperty("--weight", weight);
    svg.classList.toggle("zoomed", view.zoom > 1);
    svg.replaceChildren(
      shape("path", { class: "route", d: route.map((link) => straight(link, 1).shaft).join("") }),
      shape("g", { class: "idle" }, ...backdrop, dots("senders", this.nodes.map(at), 2 * weight)),
      shape("g", {}, ...cancelled, ...active),
      dots(
        "senders",
        involved.map((t) => at(t.link.tx)),
        3.2 * weight,
      ),
      dots(
        "receivers",
        involved.map((t) => at(t.link.rx)),
        3 * weight,
      ),
      ...this.labels(
        focus ? [focus, ...involved.filter((t) => t !== focus)] : sent,
        cancelling,
        at,
      ),
      ...(this.toScale ? [this.ruler(height)] : []),
    );
  }

  /** Return the margins, then the decoding orders, as far as there is room for them. */
  labels(sent, cancelling, at) {
    const { clientWidth: width, clientHeight: height } = this.svg;
    const inView = ({ x, y }) => x > 0 && x < width && y > 8 && y < height - 8;
    const placed = [];
    const place = (name, words, from, to, bend) => {
      const half = 3 * words.length + 2;
      const clear = (spot) =>
        placed.every(
          (other) =>
            Math.abs(other.x - spot.x) > other.half + half || Math.abs(other.y - spot.y) > 13,
        );
      const spot = [0.5, 0.65, 0.35, 0.8, 0.2]
        .map((step) => along(from, to, bend, step))
        .filter(inView)
        .map(({ x, y }) => ({
          x: clamp(x, half, width - half),
          y: Math.hypot(to.x - from.x, to.y - from.y) < 3 * half ? y - 11 : y,
        }))
        .find(clear);
      if (spot) placed.push({ ...spot, half, name, words });
    };

    // In a crowd only the tightest margins, which come first, are worth the space.
    const visible = sent.filter((t) => inView(at(t.link.tx)) || inView(at(t.link.rx)));
    const room = Math.min(MOST_LABELS, (width * height) / 6000);
    for (const { link, margin } of visible.length > room ? visible.slice(0, room / 4) : visible) {
      const id = [...link.id].length > 14 ? `${[...link.id].slice(0, 13).join("")}…` : link.id;
      place("margin", `${id} +${margin} dB`, at(link.tx), at(link.rx), 0);
    }
    const ordered = cancelling.filter((t) => t.cancels.length > 1 && inView(at(t.link.rx)));
    if (cancelling.length === 1 || ordered.flatMap((t) => t.cancels).length <= MOST_NUMBERED) {
      for (const { link, cancels } of ordered) {
        cancels.forEach((m, k) =>
          place("stage cancelled", `${k + 1}`, at(m.tx), at(link.rx), BEND),
        );
      }
    }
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
