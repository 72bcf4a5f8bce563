// The selected gene: what it is, how it changes, and why it was called or was not.

const MOST_NEIGHBOURS = 8;

// `figures` go between the finding and its reasons.
function explainGene(gene, contrast, graph, figures, choose) {
  const result = contrast.byGene.get(gene), where = contrast.name && ` in ${contrast.name}`;
  const heading = [element("h3", {}, gene.name, gene.id === gene.name ? "" : ` (${gene.id})`), remark(gene.description)];
  if (!result) {
    const why = contrast.isWhole ? "" : " To keep this file small, any numbers are left out.";
    return [...heading, paragraph(element("b", {}, `It was ${contrast.absence}${where}.`), why), ...figures];
  }
  const verdict = isCalled(result) ? `Called${where}${result.sign ? `: it goes ${WAYS[result.sign]}` : ""}.` : `Not called${where}.`;
  const facts = [
    ["p-value", result.pvalue], ["weight", result.weight], [contrast.baseline, result.before], ["local FDR", result.lfdr],
    ["z-score from the other contrasts", result.lent],
    ...contrast.evidence.map((name, i) => [`its p-value or score in ${name}`, result[`evidence${i}`]]),
  ].filter(([, x]) => x !== undefined);
  return [
    ...heading,
    paragraph(element("b", {}, verdict), " ", explainEffect(result, contrast)),
    ...figures,
    element("h4", {}, "Why"),
    element("p", { id: "why" }, explainCall(result, contrast), explainDirection(result, contrast)),
    element("ul", { className: "facts" }, ...facts.map(([name, x]) => element("li", {}, `${name} `, element("b", {}, short(x) || "none")))),
    ...(graph ? explainNeighbours(result, contrast, graph, choose) : []),
  ];
}

function explainEffect(result, { axis }) {
  const [q, change, shrunk, low, high, effect] = ["qvalue", "change", "shrunk", "low", "high", "effect"].map((name) => short(result[name]));
  return [
    q && `Its q-value is ${q}${change && `, and its ${axis.label} ${change}`}.`,
    !ARE_COUNTS && change && Number.isNaN(result.before) && "One group lacks it, so the size of the change is a rough estimate.",
    shrunk && `Its shrunken estimate is ${shrunk}, with a 95% interval of ${low} to ${high}.`,
    result.disagrees && result.kind && `${ARE_COUNTS ? "DESeq2's" : "The plain"} estimate, ${effect}, has the other sign. It follows the mean ${VALUES}, which a few samples or the normalisation can sway. This page shows the effect that was tested.`,
  ].filter(Boolean).join(" ");
}

// A gene's `step` is the part of the method from which on its call no longer changes; 0 is plain BH.
function explainCall(result, { baseline, steps, reasons, isRobust }) {
  if (result.kind === UNCALLED) return `Neither netfdr nor ${baseline} calls it.`;
  if (result.kind === SHARED) return `Both netfdr and ${baseline} call it.`;
  if (result.kind === GAINED) {
    const theirs = Number.isNaN(result.before) ? `${baseline} is blank for it, ${ARE_COUNTS ? "as for a gene that was set aside for few reads or an outlier" : "because one group lacks it"}`
      : isRobust ? `the robust test finds its change surer than ${ARE_COUNTS ? "DESeq2's" : "the plain"} test does` : `${baseline} adjusts it more strictly, or comes from another test`;
    const reason = result.step ? `It passed thanks to ${steps[result.step]}.` : `Its p-value passes even plain BH: ${theirs}.`;
    return `Gained: netfdr calls it, and ${baseline} does not. ${reason}`;
  }
  const reason = result.step && result.weight < 1 ? `Plain BH would call it, but ${GENES} like it are seldom hits, so its weight is only ${short(result.weight)}.`
    : result.step ? "It lies near the threshold, where netfdr is more cautious than plain BH."
    : result.why !== undefined ? `The robust test does not bear it out: ${reasons[result.why]}.`
    : `Its p-value does not pass plain BH either: ${baseline} adjusts it less, as by setting other ${GENES} aside.`;
  return `Lost: ${baseline} calls it, and netfdr does not. ${reason}`;
}

function explainDirection({ sign }, { weighedByDirection, results, nCalls }) {
  const share = results.filter((result) => isCalled(result) && result.sign === sign).length / nCalls;
  return weighedByDirection && sign && share < 1 / 3 ? ` Few hits go ${WAYS[sign]}, which lowers its weight.` : "";
}

function explainNeighbours(result, contrast, graph, choose) {
  const { gene, prior, plain } = result, percent = (x) => `${Number((100 * x).toPrecision(2))}%`;
  if (gene.node < 0) return [remark("It has no link in the network.")];
  const neighbours = graph.neighbours(gene.node), known = neighbours.map((node) => contrast.byNode.get(node)).filter(Boolean);
  const drawn = known.sort((a, b) => isCalled(b) - isCalled(a) || a.pvalue - b.pvalue).slice(0, MOST_NEIGHBOURS), called = known.filter(isCalled).length;
  const angle = (i) => (2 * Math.PI * (i + 0.5)) / Math.max(drawn.length, 3);
  const points = [[0, 0], ...drawn.map((_, i) => [0.9 * Math.sin(angle(i)), -Math.cos(angle(i))])];
  const effect = prior === undefined ? `The network changed no ${GENE}'s weight.`
    : Number.isNaN(prior) ? ""
    : `Before its own p-value is seen, the network puts its chance of an effect at ${percent(prior)}, in place of ${percent(plain)}. Near misses, ${GENES} further out and its number of links count too.`;
  return [
    ...(drawn.length ? [drawGenes([result, ...drawn], points, drawn.map((_, i) => [0, i + 1]), 220, choose)] : []),
    element("p", { className: "quiet", id: "neighbours" },
      `Called neighbours in the network: ${whole(called)} of ${whole(neighbours.length)}${drawn.length && drawn.length < known.length ? "; the strongest are drawn" : ""}. ${effect}`),
  ];
}
