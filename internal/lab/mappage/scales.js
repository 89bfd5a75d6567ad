
// From good to bad. The colours differ in more than red and green.
const colours = ["#2a8fbd", "#e0b020", "#ee7420", "#c2183c"];
const unknownColour = "#9aa7b4";

const figure = value => value.toLocaleString("en", {maximumFractionDigits: value < 10 ? 2 : 0});
const percent = share => Math.round(100 * share) + "%";
const count = (n, noun) => `${figure(n)} ${noun}${n === 1 ? "" : "s"}`;
function rate(bps) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(bps, 1)) / 3));
  return `${figure(bps / 1000 ** power)} ${["", "k", "M", "G"][power]}bit/s`;
}

// Daemons count cost in different units, so the steps follow the mesh's own median.
const costs = links.filter(link => link.cost).map(link => Math.max(...link.cost)).sort((a, b) => a - b);
const costSteps = [1.5, 3, 6].map(factor => factor * (costs[(costs.length - 1) >> 1] ?? 1));

// A scale's badness is undefined for a link without that figure.
const scales = [{
  name: "Quality", meaning: "Frames that arrive, in the worse direction",
  badness: link => link.lossKnown ? Math.max(...link.loss) : undefined,
  steps: [0.1, 0.3, 0.5], labels: ["90% or more", "70 to 90%", "50 to 70%", "under 50%"],
}, {
  name: "Load", meaning: "Capacity in use, in the busier direction",
  badness: link => link.loadKnown && link.capacity ? (link.loadBps ?? 0) / link.capacity : undefined,
  steps: [0.25, 0.5, 0.8], labels: ["up to 25%", "25 to 50%", "50 to 80%", "over 80%"],
}, {
  name: "Cost", meaning: "Routing cost, in the dearer direction",
  badness: link => link.cost && Math.max(...link.cost),
  steps: costSteps, labels: [...costSteps.map(step => "up to " + figure(step)), "more"],
}];
for (const scale of scales) {
  scale.known = links.filter(link => scale.badness(link) !== undefined).length;
}

// grade is an index into colours, or -1.
function grade(link) {
  const badness = state.scale.badness(link);
  return badness === undefined ? -1 : state.scale.steps.filter(step => badness > step).length;
}
const colourOf = link => colours[link.grade] ?? unknownColour;
