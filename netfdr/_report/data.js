// Unpack the page's data, and small helpers. The scripts are joined into one module.

// Okabe and Ito's palette. Every colour comes with a shape or a word of its own.
const KINDS = [
  { name: "not called", colour: "#BBBBBB", marker: "circle", symbol: "●" },
  { name: "shared", colour: "#0072B2", marker: "circle", symbol: "●" },
  { name: "gained", colour: "#E69F00", marker: "diamond", symbol: "◆" },
  { name: "lost", colour: "#222222", marker: "x", symbol: "✕" },
];
const WAYS = { 1: "up", "-1": "down", 0: "" };

const $ = (selector) => document.querySelector(selector);
const whole = (count) => count.toLocaleString("en");
const numbers = (text) => Float64Array.from(text ? text.split(" ") : [], Number);
const short = (x) => (Number.isNaN(x) ? "" : x && Math.abs(x) < 1e-3 ? x.toExponential() : String(x));
const isCalled = (gene) => gene.kind === 1 || gene.kind === 2;

// Children that are strings become text, so users' names are never read as HTML.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function clickableRow(cells, selected, choose) {
  const row = element("tr", { tabIndex: 0, onclick: choose }, ...cells.map((x) => element("td", {}, x)));
  row.onkeydown = (event) => event.key === "Enter" && choose();
  row.setAttribute("aria-selected", selected);
  return row;
}

function legendItem(symbol, colour, text) {
  return element("li", {}, element("span", { style: `color: ${colour}` }, symbol), " ", text);
}

async function unpack(script) {
  const text = atob(script.textContent), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// Turn a contrast's columns into one object for each gene, in the order of their p-values.
async function loadContrast(section, nodeNames) {
  const contrast = await unpack(section.querySelector("script")), columns = contrast.genes;
  const [p, q, before, lfdr, weight, x] = ["p", "q", "before", "lfdr", "weight", "x"].map((name) => numbers(columns[name]));
  contrast.genes = columns.node.map((node, row) => {
    const known = node < 0 ? columns.ids[row] : nodeNames[node];
    const id = columns.ids[row] || known, name = columns.symbols[row] || known;
    return {
      row, rank: row + columns.skipped[row], node, id, name, keys: [id, name, known].map((text) => text.toLowerCase()), kind: columns.kind[row], sign: columns.sign[row], step: columns.step[row],
      p: p[row], q: q[row], before: before[row], lfdr: lfdr[row], weight: weight[row], x: x[row],
    };
  });
  // Where the ids are names themselves, the few that the network spells otherwise stay as they were given.
  const named = contrast.genes.filter((gene) => gene.node >= 0 || gene.id !== gene.name);
  contrast.hasIds = named.filter((gene) => gene.id !== gene.name).length > named.length / 2;
  if (!contrast.hasIds) for (const gene of contrast.genes) gene.name = gene.id;
  // Of several probes on a node, a called one with the least p-value stands for it.
  contrast.byNode = new Map();
  for (const gene of [...contrast.genes.filter(isCalled), ...contrast.genes]) {
    if (gene.node >= 0 && !contrast.byNode.has(gene.node)) contrast.byNode.set(gene.node, gene);
  }
  contrast.evidence = contrast.evidence.map(([name, values]) => [name, numbers(values)]);
  contrast.lent &&= numbers(contrast.lent);
  for (const [name, text] of Object.entries(contrast.shrunk ?? {})) contrast.shrunk[name] = numbers(text);
  contrast.disagrees = (gene) => Boolean(contrast.shrunk?.other[gene.row]);
  contrast.samples = await Samples.load(section);
  contrast.pathways = await Pathways.load(section);
  contrast.signed = contrast.genes.some((gene) => gene.sign);
  return contrast;
}
