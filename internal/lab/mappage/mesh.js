"use strict";
const byId = id => document.getElementById(id);
const {nodes, links} = JSON.parse(byId("mesh").textContent);
const state = {selected: null, hovered: null, matches: null, scale: null, tunnels: true};
const shown = link => state.tunnels || !link.tunnel;

for (const node of nodes) {
  node.name = node.label || node.id;
  node.links = [];
  node.terms = [node.name, node.id, ...node.addresses ?? []].map(term => term.toLowerCase());
}
const pairs = new Map();
for (const link of links) {
  // Parallel links bow to either side, so that each can be seen.
  const pair = Math.min(...link.ends) * nodes.length + Math.max(...link.ends);
  const earlier = pairs.get(pair) ?? 0;
  pairs.set(pair, earlier + 1);
  link.bow = Math.ceil(earlier / 2) * (earlier % 2 ? 1 : -1) * Math.sign(link.ends[1] - link.ends[0]);
  link.loss ??= [0, 0];
  link.ends = link.ends.map(index => nodes[index]);
  link.ends.forEach(node => node.links.push(link));
}

const farEnd = (link, node) => link.ends[link.ends[0] === node ? 1 : 0];
const weight = node => (node.self ? 2e6 : 0) + (node.gateway ? 1e6 : 0) + node.links.length;
const byImportance = [...nodes].sort((a, b) => weight(b) - weight(a));

// Whole matches come first, so that "n1" is found before "n10".
function search(text) {
  const found = byImportance.filter(node => node.terms.some(term => term.includes(text)));
  return found.sort((a, b) => b.terms.includes(text) - a.terms.includes(text));
}

function countParts() {
  const seen = new Set();
  let parts = 0;
  for (const first of nodes) {
    if (seen.has(first)) continue;
    parts++;
    const part = new Set([first]);
    for (const node of part) {
      seen.add(node);
      node.links.forEach(link => part.add(farEnd(link, node)));
    }
  }
  return parts;
}
