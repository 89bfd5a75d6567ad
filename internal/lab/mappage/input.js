
const pointOf = event => ({x: event.offsetX, y: event.offsetY});
const middle = () => ({x: view.width / 2, y: view.height / 2});
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const fingers = new Map();
let travelled = 0; // since the first finger came down; a click may wobble a little

function hover(node) {
  if (node === state.hovered) return;
  state.hovered = node;
  canvas.style.cursor = node ? "pointer" : "";
  redraw();
}

canvas.onpointerdown = event => {
  if (event.button !== 0) return;
  canvas.setPointerCapture(event.pointerId);
  travelled = fingers.size ? Infinity : 0;
  fingers.set(event.pointerId, pointOf(event));
};
canvas.onpointermove = event => {
  const from = fingers.get(event.pointerId), to = pointOf(event);
  if (!from) return hover(nodeAt(to));
  const other = [...fingers.values()].find(finger => finger !== from);
  fingers.set(event.pointerId, to);
  travelled += distance(from, to);
  if (other) zoomAt(other, distance(to, other) / Math.max(distance(from, other), 1));
  else pan(to.x - from.x, to.y - from.y);
};
canvas.onpointerup = event => {
  if (fingers.delete(event.pointerId) && travelled < 5) {
    find("");
    select(nodeAt(pointOf(event)));
  }
};
canvas.onpointercancel = event => fingers.delete(event.pointerId);
canvas.onpointerleave = () => hover(null);
canvas.addEventListener("wheel", event => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
  zoomAt(pointOf(event), 2 ** (-pixels / 300));
}, {passive: false});

const zoomIn = () => zoomAt(middle(), 1.5), zoomOut = () => zoomAt(middle(), 1 / 1.5);
byId("in").onclick = zoomIn;
byId("out").onclick = zoomOut;
const fitAll = () => fit(nodes);
byId("fit").onclick = fitAll;
byId("tunnels").onchange = event => showTunnels(event.target.checked);
byId("search").oninput = event => find(event.target.value);

const keys = {
  "+": zoomIn, "=": zoomIn, "-": zoomOut, "0": fitAll, "/": () => byId("search").focus(),
  ArrowLeft: () => pan(80, 0), ArrowRight: () => pan(-80, 0), ArrowUp: () => pan(0, 80), ArrowDown: () => pan(0, -80),
};
document.onkeydown = event => {
  if (event.key === "Escape") {
    find("");
    select(null);
  } else if (event.target === byId("search")) {
    if (event.key === "Enter" && state.matches?.length) visit(state.matches[0]);
  } else if (keys[event.key] && !event.ctrlKey && !event.metaKey && !event.altKey) {
    event.preventDefault();
    keys[event.key]();
  }
};

const tunnels = links.filter(link => link.tunnel).length;
byId("tunnel-choice").hidden = !tunnels;
byId("tunnel-choice").append("Show " + count(tunnels, "tunnel"));
const parts = countParts();
byId("summary").textContent = `${count(nodes.length, "router")}, ${count(links.length, "link")}` + (parts > 1 ? `, in ${parts} parts` : "");
for (const scale of scales) {
  scale.button = element("button", scale.name, {id: scale.name.toLowerCase(), disabled: !scale.known, onclick: () => useScale(scale)});
  byId("scales").append(scale.button);
}
// A router measures only its own links, so its view of a large mesh opens by cost.
useScale(scales.find(scale => 2 * scale.known > links.length) ?? scales.find(scale => scale.known) ?? scales[0]);
resize();
new ResizeObserver(resize).observe(canvas);
