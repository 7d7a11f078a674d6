// The marks that the map is made of, in pixels.

function shape(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children); // Strings become text, never markup.
  return made;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const xy = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;

/** Return the point at the share `step` of an arrow that bows by `bend`. */
function along(from, to, bend, step) {
  const [dx, dy, bow] = [to.x - from.x, to.y - from.y, 2 * bend * step * (1 - step)];
  return { x: from.x + step * dx - bow * dy, y: from.y + step * dy + bow * dx };
}

function arrow(from, to, bend, weight) {
  const control = along(from, to, 2 * bend, 0.5);
  const angle = Math.atan2(control.y - to.y, control.x - to.x);
  const behind = (distance, turn) =>
    xy({
      x: to.x + weight * distance * Math.cos(angle + turn),
      y: to.y + weight * distance * Math.sin(angle + turn),
    });
  return {
    shaft: `M${xy(from)}Q${xy(control)} ${xy(to)}`,
    head: `M${behind(3, 0)}L${behind(13, 0.28)}L${behind(13, -0.28)}Z`,
  };
}

/** Return a triangle on the way from one point to another, which points along it. */
function pointer(from, to, size) {
  const { x, y } = along(from, to, 0, 0.7); // Off the middle, which the way back and labels use.
  const angle = Math.atan2(to.y - from.y, to.x - from.x);
  const corner = (turn) =>
    xy({ x: x + size * Math.cos(angle + turn), y: y + size * Math.sin(angle + turn) });
  return `M${corner(0)}L${corner(2.3)}L${corner(-2.3)}Z`;
}

function arrowShapes(arrows) {
  const joined = (part) => shape("path", { class: part, d: arrows.map((a) => a[part]).join("") });
  return [joined("shaft"), joined("head")];
}

function dots(name, points, r) {
  const circle = (point) => `M${xy(point)}m${-r} 0a${r} ${r} 0 1 0 0-.01Z`;
  return shape("path", { class: name, d: points.map(circle).join("") });
}

/** Return a sector about `axis`, in degrees counterclockwise from the right. */
function sector(centre, radius, axis, width) {
  const rim = (share) => {
    const angle = ((axis + share * width) * Math.PI) / 180;
    return xy({ x: centre.x + radius * Math.cos(angle), y: centre.y - radius * Math.sin(angle) });
  };
  const arcTo = (share) => `A${radius} ${radius} 0 0 0 ${rim(share)}`;
  return `M${xy(centre)}L${rim(-0.5)}${arcTo(0)}${arcTo(0.5)}Z`;
}
