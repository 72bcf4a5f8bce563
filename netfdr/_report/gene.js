// Why the selected gene was called, or was not.

const MOST_NEIGHBOURS = 8;

function explainGene(gene, contrast, graph, elsewhere, choose) {
  const paragraph = (...text) => element("p", {}, ...text), baseline = contrast.baseline;
  const verdict = [
    `Not called, by netfdr or by ${baseline}.`,
    `Called, by netfdr and by ${baseline}.`,
    `Gained: netfdr calls it, and ${baseline} does not.`,
    `Lost: ${baseline} calls it, and netfdr does not.`,
  ][gene.kind];
  const part = contrast.steps[gene.step];
  const cause = !gene.step ? "" : isCalled(gene) ? ` It passed thanks to ${part}.` : ` It fell out on account of ${part}.`;
  const facts = [
    ["p-value", gene.p], ["weight", gene.weight], ["q-value", gene.q], [baseline, gene.before], ["local FDR", gene.lfdr],
    ...(contrast.axis.kind === "effect" ? [[contrast.axis.label, gene.x]] : []),
    ...(contrast.lent ? [["z-score from the other contrasts", contrast.lent[gene.row]]] : []),
    ...contrast.evidence.map(([name, values]) => [`its p-value or score in ${name}`, values[gene.row]]),
  ];
  return [
    element("h3", {}, gene.name, gene.id === gene.name ? "" : ` (${gene.id})`, gene.sign ? `, ${WAYS[gene.sign]}` : ""),
    paragraph(element("b", {}, verdict), gene.kind === 1 ? "" : cause),
    element("ul", { className: "gains" }, ...facts.map(([name, x]) => element("li", {}, `${name} `, element("b", {}, short(x) || "none")))),
    ...explainEffect(gene, contrast).map((text) => paragraph(text)),
    ...(contrast.samples?.drawCounts(gene) ?? []),
    ...elsewhere,
    ...(graph ? explainNeighbours(gene, contrast, graph, choose) : []),
  ];
}

function explainEffect(gene, contrast) {
  const [mean, low, high, other] = ["mean", "low", "high", "other"].map((name) => short(contrast.shrunk?.[name][gene.row] ?? NaN));
  return [
    mean && `Its shrunken ${contrast.axis.label} is ${mean}, with a 95% interval of ${low} to ${high}.`,
    other && `DESeq2's estimate, ${other}, has the other sign. It follows the mean counts, which a few samples or the normalisation can sway. This page shows the effect that was tested.`,
  ].filter(Boolean);
}

function explainNeighbours(gene, contrast, graph, choose) {
  const caption = (text) => element("p", { className: "quiet" }, text);
  if (gene.node < 0) return [caption("This gene has no link in the network, so no neighbour spoke for it or against it.")];
  const influence = contrast.influence && graph.influence(gene.node, contrast.influence);
  const rank = influence ? (node) => -Math.abs(influence[node]) : (node) => contrast.byNode.get(node).row;
  const nodes = (influence ? [...contrast.byNode.keys()].filter((node) => influence[node]) : graph.neighbours(gene.node))
    .filter((node) => contrast.byNode.has(node))
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MOST_NEIGHBOURS);
  if (!nodes.length) return [caption("None of this gene's neighbours is in this page.")];

  const genes = [gene, ...nodes.map((node) => contrast.byNode.get(node))];
  const angle = (i) => (2 * Math.PI * (i + 0.5)) / Math.max(nodes.length, 3);
  const points = [[0, 0], ...nodes.map((_, i) => [0.9 * Math.sin(angle(i)), -Math.cos(angle(i))])];
  const spokes = nodes.map((node, i) => [0, i + 1, influence ? {
    stroke: "#888888",
    "stroke-width": 0.7 + (3.5 * Math.abs(influence[node])) / Math.abs(influence[nodes[0]]),
    "stroke-dasharray": influence[node] < 0 ? "5 4" : "none",
  } : {}]);
  return [
    ...drawGenes(genes, points, spokes, 220, choose),
    caption(influence
      ? "The genes near it in the network that moved its weight most. A solid line speaks for it and a dashed line against it; the thicker, the more."
      : `Its neighbours with the smallest p-values.${contrast.networkUsed ? "" : " The network did not change any gene's weight."}`),
  ];
}
