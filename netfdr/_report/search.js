// Find genes in all contrasts: by a name, by a pasted list, or else by a part of a name.

const MOST_TOLD = 10;
const keyOf = (text) => text.toLowerCase().replace(/^((?:\d+\.)?ens[a-z]*\d+|[nx][mrp]_\d+)\.\d.*$/, "$1");

class Search {
  constructor(genes) {
    this.genes = [...genes.values()];
    this.index = new Map();
    // A gene's own names come before the network's, which may since have passed to another gene.
    for (const gene of this.genes) for (const key of new Set([gene.id, gene.name].map(keyOf))) (this.index.get(key) ?? this.index.set(key, []).get(key)).push(gene);
    for (const gene of this.genes) if (gene.alias && !this.index.has(keyOf(gene.alias))) this.index.set(keyOf(gene.alias), [gene]);
  }

  named(word) {
    const found = this.index.get(keyOf(word)) ?? [], exact = found.filter((gene) => gene.id === word || gene.name === word);
    return exact.length ? exact : found;
  }

  // A list may be as R, Python or a spreadsheet writes it.
  find(text) {
    const parts = text.replace(/\bc\(|\[\d+\]/g, " ").split(/[\s,;"'`\u2018\u2019\u201c\u201d()[\]{}]+/).filter(Boolean);
    const words = this.named(text).length ? [text] : [...new Set(parts)], exact = [...new Set(words.flatMap((word) => this.named(word)))];
    if (exact.length) return { exact, similar: [], unknown: words.filter((word) => !this.named(word).length) };
    const part = (words.length === 1 ? words[0] : text).toLowerCase(), has = (field) => this.genes.filter((gene) => gene[field].toLowerCase().includes(part));
    const similar = [...new Set(["name", "id", "description"].flatMap(has))];
    return { exact, similar, unknown: similar.length && words.length > 1 ? [text] : words };
  }
}

// Say what was asked for and is not in the table, and where else it is called.
function tellFound({ exact, similar, unknown }, contrast, contrasts, go) {
  const where = contrasts.every((one) => one.isWhole) ? "Not among the tested genes"
    : `Not ${contrasts.every((one) => one.hasAllCalls) ? "called, and not " : ""}in this page, which leaves weak genes out`;
  const absent = exact.filter((gene) => !contrast.byGene.has(gene));
  const elsewhere = absent.slice(0, MOST_TOLD).map((gene) => {
    const holders = contrasts.filter((one) => one.byGene.has(gene)), callers = holders.filter((one) => isCalled(one.byGene.get(gene)));
    const start = callers.length ? " It is called in " : " No contrast calls it. It was tested in ";
    const links = (callers.length ? callers : holders).slice(0, MOST_TOLD).flatMap((one, i) => [i ? ", " : start, link(one.name, () => go(one, gene))]);
    return paragraph(`${gene.name} was ${contrast.absence} in ${contrast.name}.`, ...links, ".");
  });
  const rest = absent.slice(MOST_TOLD).map((gene) => gene.name);
  return [
    ...(unknown.length ? [paragraph(`${where}: ${unknown.join(", ")}.`, similar.length ? " The table lists genes that have it in their names or descriptions." : "")] : []),
    ...elsewhere,
    ...(rest.length ? [paragraph(`Also ${contrast.absence} here: ${rest.join(", ")}.`)] : []),
  ];
}
