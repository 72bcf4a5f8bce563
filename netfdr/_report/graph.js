// The network, small drawings of genes and their links, and the modules of called genes.

class Graph {
  constructor({ counts, steps }) {
    this.size = counts.length;
    this.first = Int32Array.from(counts.flatMap((count, node) => Array(count).fill(node)));
    this.second = Int32Array.from(summed(steps));
  }

  // List the edges among some nodes, by their positions in that list.
  among(nodes) {
    const place = new Int32Array(this.size).fill(-1), edges = [];
    nodes.forEach((node, i) => (place[node] = i));
    this.first.forEach((node, e) => place[node] >= 0 && place[this.second[e]] >= 0 && edges.push([place[node], place[this.second[e]]]));
    return edges;
  }

  neighbours(node) {
    const found = [];
    this.first.forEach((one, e) => (one === node ? found.push(this.second[e]) : this.second[e] === node && found.push(one)));
    return found;
  }

  // Draw those of a picture's nodes that the contrast has results for.
  draw({ drawn, points }, contrast, choose) {
    const kept = [...drawn.keys()].filter((i) => contrast.byNode.has(drawn[i])), nodes = kept.map((i) => drawn[i]);
    const results = nodes.map((node) => contrast.byNode.get(node));
    return drawGenes(results, kept.map((i) => points[i]), this.among(nodes), Math.min(420, 120 + 14 * nodes.length), choose);
  }
}

// Draw genes at points of the unit disc.
function drawGenes(results, points, edges, height, choose) {
  const width = Math.min(520, Math.max(400, innerWidth - 60));
  const at = points.map(([x, y]) => [width / 2 + (width / 2 - 40) * x, height / 2 - 6 + (height / 2 - 22) * y]);
  const style = (sign, called) => {
    const colour = [DOWN, called ? CALLED : "#777777", UP][sign + 1];
    return { d: [FALLING, CIRCLE, RISING][sign + 1], fill: called ? colour : "#FFFFFF", stroke: colour };
  };
  const links = edges.map(([a, b]) => shape("line", { x1: at[a][0], y1: at[a][1], x2: at[b][0], y2: at[b][1], stroke: "#D5D5D5" }));
  const marks = results.map((result, i) => {
    const { name } = result.gene, sign = shape("path", { transform: "scale(1.6)", ...style(result.sign, isCalled(result)) });
    const group = shape("g", { class: "gene", transform: `translate(${at[i]})` }, sign, label(0, 21, name.slice(0, 14)), hover(`${name}: p = ${short(result.pvalue)}`));
    group.onclick = () => choose(result.gene);
    return group;
  });
  const legend = results.some((result) => result.sign)
    ? [["up", style(1, true)], ["down", style(-1, true)], ["hollow: not called", style(0, false)]]
    : [["called", style(0, true)], ["not called", style(0, false)]];
  return picture(width, height, [...links, ...marks], legend);
}

// `choose` selects a gene, and `list` puts genes into the table.
function showModule(number, contrast, graph, { choose, list }) {
  const { listed, total } = contrast.modules, chosen = listed[number];
  const resultsOf = ({ nodes }) => nodes.map((node) => contrast.byNode.get(node)).filter(Boolean);
  $("#module-count").textContent = total > listed.length ? `These are the ${listed.length} largest of ${whole(total)}.` : "";
  $("#favoured").hidden = !contrast.networkHelped;
  $("#module-list tbody").replaceChildren(...listed.map((one, i) => {
    const ways = (contrast.isSigned ? [1, -1] : []).map((sign) => resultsOf(one).filter((result) => result.sign === sign).length);
    const note = one.overlap ? ` (${one.overlap} of its ${GENES}; around ${one.leading})` : "";
    const cells = [`${i + 1}. ${one.name.replaceAll("_", "_\u200b")}${note}`, ...[one.nodes.length, ...ways].map(whole)];
    return clickableRow(cells, i === number, () => showModule(i, contrast, graph, { choose, list }));
  }));
  const [name, size, drawn] = [`module ${number + 1}`, chosen.nodes.length, chosen.drawn.length];
  const members = contrast.results.filter((result) => isCalled(result) && chosen.nodes.includes(result.gene.node));
  $("#module").replaceChildren(...withCaption(graph.draw(chosen, contrast, choose), [contrast.name, name],
    `Module ${number + 1}: ${drawn < size ? `the best connected ${drawn} of its ` : ""}${size} ${GENES}. `,
    link("List them in the table", () => list(name, members.map((result) => result.gene)))));
}
