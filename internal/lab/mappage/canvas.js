
const canvas = byId("map");
const pen = canvas.getContext("2d");
const ink = "#1d2733";
// A node's place on the screen is its own times zoom, plus x and y.
const view = {x: 0, y: 0, zoom: 1, whole: 1, widest: 1, width: 0, height: 0, untouched: true};
const onScreen = node => ({x: node.x * view.zoom + view.x, y: node.y * view.zoom + view.y});
let drawPending = false;

function redraw() {
  if (!drawPending) requestAnimationFrame(draw);
  drawPending = true;
}

// frame fits the nodes into the window, but zooms in no further than the limit.
function frame(some, limit) {
  const [xs, ys] = [some.map(node => node.x), some.map(node => node.y)];
  const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  view.zoom = Math.min(limit, 0.88 * view.width / (right - left), 0.9 * view.height / (bottom - top));
  view.x = (view.width - (left + right) * view.zoom) / 2;
  view.y = (view.height - (top + bottom) * view.zoom) / 2;
  view.untouched = false;
  redraw();
}

// A community's map has a few routers in other countries, which would shrink the town to a dot.
const town = (() => {
  const at = (share, values) => values.sort((a, b) => a - b)[Math.floor(share * (values.length - 1))];
  const x = at(0.5, nodes.map(node => node.x)), y = at(0.5, nodes.map(node => node.y));
  const away = node => Math.hypot(node.x - x, node.y - y), reach = 3 * at(0.9, nodes.map(away));
  return reach && nodes.length >= 20 ? nodes.filter(node => away(node) <= reach) : nodes;
})();

function fit(some = town) {
  frame(nodes, 4);
  view.widest = view.zoom;
  frame(some, some.length === nodes.length ? 4 : Infinity);
  view.whole = view.zoom;
  view.framed = some;
  view.untouched = true;
}

function pan(dx, dy) {
  view.x += dx;
  view.y += dy;
  view.untouched = false;
  redraw();
}

function zoomAt(point, factor) {
  factor = Math.min(Math.max(view.zoom * factor, view.widest / 2), view.whole * 500) / view.zoom;
  view.zoom *= factor;
  pan((point.x - view.x) * (1 - factor), (point.y - view.y) * (1 - factor));
}

function resize() {
  view.width = Math.max(canvas.clientWidth, 1);
  view.height = Math.max(canvas.clientHeight, 1);
  canvas.width = Math.round(view.width * devicePixelRatio);
  canvas.height = Math.round(view.height * devicePixelRatio);
  if (view.untouched) fit(view.framed);
  redraw();
}

// room is 1 where routers have plenty of space on the screen, and less in a crowd.
const room = () => Math.min(1, Math.max(0.25, 13 * view.zoom / Math.sqrt(nodes.length)));
function radius(node) {
  if (node.gateway || node.self || node === state.selected) return 7;
  return room() * (4 + Math.min(8, Math.sqrt(node.links.length) / 2));
}

function nodeAt(point) {
  let nearest = null, reach = 14;
  for (const node of nodes) {
    const at = onScreen(node), distance = Math.hypot(at.x - point.x, at.y - point.y);
    if (distance < reach) [nearest, reach] = [node, distance];
  }
  return nearest;
}

function inView(link) {
  const [a, b] = link.ends.map(onScreen);
  return Math.max(a.x, b.x) > 0 && Math.min(a.x, b.x) < view.width && Math.max(a.y, b.y) > 0 && Math.min(a.y, b.y) < view.height;
}

function drawLinks(some, width) {
  for (const link of some) {
    const [a, b] = link.ends.map(onScreen);
    pen.strokeStyle = colourOf(link);
    // A link gains a pixel for each tenfold of traffic above 10 kbit/s.
    pen.lineWidth = width + Math.max(0, Math.log10((link.loadBps ?? 0) / 1e4));
    pen.setLineDash(link.suspect ? [8, 6] : link.reserve ? [2, 4] : []);
    pen.beginPath();
    pen.moveTo(a.x, a.y);
    if (link.bow) {
      const bend = 0.15 * link.bow;
      pen.quadraticCurveTo((a.x + b.x) / 2 + bend * (a.y - b.y), (a.y + b.y) / 2 + bend * (b.x - a.x), b.x, b.y);
    } else {
      pen.lineTo(b.x, b.y);
    }
    pen.stroke();
  }
  pen.setLineDash([]);
}

function drawNodes(some) {
  for (const node of [...some].reverse()) {
    const {x, y} = onScreen(node), r = radius(node);
    pen.beginPath();
    if (node.gateway) {
      [[1, 0], [0, 1], [-1, 0], [0, -1]].forEach(([dx, dy]) => pen.lineTo(x + 1.5 * r * dx, y + 1.5 * r * dy));
      pen.closePath();
    } else {
      pen.arc(x, y, r, 0, 2 * Math.PI);
    }
    const down = node.uplinkState === "down";
    pen.fillStyle = node.gateway && !down ? "#7a3fc4" : node.self || down ? "#fff" : ink;
    pen.strokeStyle = node.self ? ink : down ? "#7a3fc4" : "#fff";
    pen.lineWidth = node.self || down ? 3 : 1.2 * room();
    pen.fill();
    pen.stroke();
    if (node === state.selected) {
      pen.beginPath();
      pen.arc(x, y, 13, 0, 2 * Math.PI);
      pen.strokeStyle = "#1558b0";
      pen.lineWidth = 2;
      pen.stroke();
    }
  }
}

// drawLabels names the nodes in order, each on a side that is still free, and leaves out those without one.
function drawLabels(some, most) {
  const cell = 6, taken = new Set();
  const cellsOf = (x, y, width, height) => {
    const cells = [];
    for (let i = Math.floor(x / cell); i * cell < x + width; i++) {
      for (let j = Math.floor(y / cell); j * cell < y + height; j++) cells.push(i * 4096 + j);
    }
    return cells;
  };
  const visible = some.map(node => [node, onScreen(node)]).filter(([, {x, y}]) => x > 0 && y > 0 && x < view.width && y < view.height);
  if (visible.length < 400) {
    for (const [, {x, y}] of visible) cellsOf(x - 2, y - 2, 4, 4).forEach(c => taken.add(c));
  } else {
    visible.length = Math.min(visible.length, most);
  }
  Object.assign(pen, {font: "12px system-ui, sans-serif", textBaseline: "top", lineJoin: "round", lineWidth: 3, strokeStyle: "#fff", fillStyle: ink});
  for (const [node, {x, y}] of visible) {
    const text = node.name.length > 28 ? node.name.slice(0, 27) + "…" : node.name;
    const width = pen.measureText(text).width, gap = radius(node) + (node.gateway || node === state.selected ? 9 : 4);
    const places = [[x + gap, y - 6], [x - gap - width, y - 6], [x - width / 2, y - gap - 11], [x - width / 2, y + gap]];
    const free = ([left, top]) => left > 0 && left + width < view.width && !cellsOf(left, top, width, 11).some(c => taken.has(c));
    const needed = node === state.selected || node === state.hovered || node.gateway || node.self;
    const place = places.find(free) ?? (needed && places[0]);
    if (!place) continue;
    cellsOf(...place, width, 11).forEach(c => taken.add(c));
    pen.strokeText(text, ...place);
    pen.fillText(text, ...place);
  }
}

const neighbourhood = node => [...new Set([node, ...node.links.filter(shown).map(link => farEnd(link, node))])];

function draw() {
  drawPending = false;
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, view.width, view.height);
  const focus = state.matches ?? (state.selected && neighbourhood(state.selected));
  // The more links there are to see, the finer they are drawn.
  const visible = links.filter(link => shown(link) && inView(link)), boldness = Math.min(1, Math.max(0.25, 300 / visible.length));
  pen.globalAlpha = (focus ? 0.3 : 1) * Math.min(1, 0.25 + boldness);
  drawLinks(visible, 2 * boldness);
  pen.globalAlpha = focus ? 0.25 : 1;
  drawNodes(byImportance);
  pen.globalAlpha = 1;
  if (state.selected && !state.matches) drawLinks(state.selected.links.filter(shown), 1 + 2 * room());
  if (focus) drawNodes(focus);
  drawLabels([...new Set([state.hovered ?? [], focus ?? byImportance].flat())], 30);
}
