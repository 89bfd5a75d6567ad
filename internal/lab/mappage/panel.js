
// Strings become text nodes, so nothing from the mesh is ever read as markup.
function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[children].flat());
  return made;
}

function swatch(colour, style = "solid") {
  const made = element("i");
  Object.assign(made.style, {color: colour, borderTopStyle: style});
  return made;
}

const row = (cells, tag = "td") => element("tr", cells.map(cell => element(tag, cell)));
const routerButton = node => element("button", node.name, {onclick: () => visit(node), title: node.id});
const listed = 12;

function routerTable(some) {
  const rows = some.slice(0, listed).map(node => row([[routerButton(node), node.gateway ? " (gateway)" : ""], figure(node.links.length)]));
  return element("table", [row(["Router", "Links"], "th"), ...rows]);
}

function showLegend() {
  const drawn = links.filter(shown);
  const entries = [
    ...state.scale.labels.map((label, i) => [swatch(colours[i]), label, drawn.filter(link => link.grade === i)]),
    [swatch(unknownColour), "not known", drawn.filter(link => link.grade < 0)],
    [swatch(unknownColour, "dashed"), "suspect", drawn.filter(link => link.suspect)],
    [swatch(unknownColour, "dotted"), "reserve", drawn.filter(link => link.reserve)],
    [element("i", [], {className: "gateway"}), "gateway, hollow if down", nodes.filter(node => node.gateway)],
    [element("i", [], {className: "self"}), "the router that was asked", nodes.filter(node => node.self)],
  ].filter(([, , members]) => members.length);
  byId("legend").replaceChildren(
    element("p", scales.some(scale => scale.known) ? state.scale.meaning : "This topology has no figures for its links."),
    ...entries.map(([mark, label, members]) => element("div", [mark, label, element("span", figure(members.length))])));
}

function useScale(scale) {
  state.scale = scale;
  links.forEach(link => link.grade = grade(link));
  links.sort((a, b) => a.grade - b.grade); // the worst are drawn last
  scales.forEach(other => other.button.setAttribute("aria-pressed", other === scale && scale.known > 0));
  showLegend();
  select(state.selected);
}

function showTunnels(wanted) {
  state.tunnels = wanted;
  showLegend();
  redraw();
}

function linkRows(link, node) {
  const out = link.ends.indexOf(node);
  const more = [
    link.suspect && "suspect", link.reserve && "reserve", link.tunnel && "tunnel", link.interface,
    link.delayMs && figure(link.delayMs) + " ms",
    [link.loadKnown && rate(link.loadBps ?? 0), link.capacity && rate(link.capacity)].filter(Boolean).join(" of "),
  ].filter(Boolean).join(" · ");
  return [
    row([
      [swatch(colourOf(link)), routerButton(farEnd(link, node))],
      ...[out, 1 - out].map(way => link.lossKnown ? percent(1 - link.loss[way]) : "–"),
      link.cost ? figure(link.cost[out]) : "–",
    ]),
    ...more ? [element("tr", element("td", more, {colSpan: 4}), {className: "more"})] : [],
  ];
}

function describe(node) {
  const uplink = ["Gateway", node.uplinkState, node.uplinkBps && `${percent(node.uplinkUtilisation ?? 0)} of ${rate(node.uplinkBps)} in use`];
  const facts = [
    node.id !== node.name && "ID " + node.id,
    node.unplaced && "Its position is not known",
    node.addresses?.join(", "),
    node.gateway && uplink.filter(Boolean).join(", "),
    node.hops && count(node.hops, "hop") + " away" + (node.pathCost ? ", at a cost of " + figure(node.pathCost) : ""),
    count(node.links.length, "link"),
  ].filter(Boolean);
  const worstFirst = [...node.links].sort((a, b) => (state.scale.badness(b) ?? -1) - (state.scale.badness(a) ?? -1));
  return [
    element("h2", node.name),
    element("p", facts.flatMap(fact => [fact, element("br")])),
    element("table", [row(["To", "Out", "In", "Cost"], "th"), ...worstFirst.flatMap(link => linkRows(link, node))]),
  ];
}

function select(node) {
  state.selected = node;
  byId("details").replaceChildren(...node ? describe(node) :
    [element("p", "Drag to pan, scroll to zoom, and click a router to see its links."), routerTable(byImportance)]);
  redraw();
}

function find(text) {
  byId("search").value = text;
  text = text.trim().toLowerCase();
  const found = state.matches = text ? search(text) : null;
  byId("matches").hidden = !found;
  if (found) {
    const note = count(found.length, "router") + " found" + (found.length > listed ? `; the first ${listed} are listed` : "");
    byId("matches").replaceChildren(...found.length ? [routerTable(found)] : [], element("p", note));
  }
  redraw();
}

function visit(node) {
  find("");
  select(node);
  frame(neighbourhood(node), view.whole * Math.max(1, Math.sqrt(nodes.length) / 4));
}
