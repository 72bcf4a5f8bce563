// Find genes in all contrasts: by a name, by a pasted list, or else by a part of a name.

const MOST_TOLD = 10;
const keyOf = (text) => text.toLowerCase().replace(/^((?:\d+\.)?ens[a-z]*\d+|[nx][mrp]_\d+)\.\d.*$/, "$1");

class Search {
  constructor(genes) {
    this.genes = [...genes.values()];
    this.index = new Map();
    // A row is found by its id and its symbol, by each part of A///B or A;B, and by the network's name.
    for (const gene of this.genes) {
      const names = [gene.id, gene.name, gene.alias].flatMap((name) => [name, ...name.split(/\s*(?:\/\/\/|[;|])\s*/)]);
      for (const key of new Set(names.filter(Boolean).map(keyOf))) (this.index.get(key) ?? this.index.set(key, []).get(key)).push(gene);
    }
  }

  named(word) {
    const isOwn = (gene) => gene.id === word || gene.name === word;
    return [...(this.index.get(keyOf(word)) ?? [])].sort((a, b) => isOwn(b) - isOwn(a));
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
  const where = contrast.isSubset ? `Not among the ${GENES} that were kept`
    : contrasts.every((one) => one.isWhole) ? `Not among the tested ${GENES}`
    : `Not ${contrasts.every((one) => one.hasAllCalls) ? "called, and not " : ""}in this page, which leaves weak ${GENES} out`;
  const absent = exact.filter((gene) => !contrast.byGene.has(gene));
  const elsewhere = absent.slice(0, MOST_TOLD).map((gene) => {
    const holders = contrasts.filter((one) => one.byGene.has(gene)), callers = holders.filter((one) => isCalled(one.byGene.get(gene)));
    const start = callers.length ? " It is called in " : " No contrast calls it. It was tested in ";
    const links = (callers.length ? callers : holders).slice(0, MOST_TOLD).flatMap((one, i) => [i ? ", " : start, link(one.name, () => go(one, gene))]);
    return paragraph(`${gene.name} was ${contrast.absence} in ${contrast.name}.`, ...links, ".");
  });
  const rest = absent.slice(MOST_TOLD).map((gene) => gene.name);
  return [
    ...(unknown.length ? [paragraph(`${where}: ${unknown.join(", ")}.`, similar.length ? ` The table lists ${GENES} that have it in their names or descriptions.` : "")] : []),
    ...elsewhere,
    ...(rest.length ? [paragraph(`Also ${contrast.absence} here: ${rest.join(", ")}.`)] : []),
  ];
}
