// The table of genes: sorting, pages and the download.

const PAGE = 100;

class GeneTable {
  constructor(contrast, choose) {
    const { axis, baseline, signed, hasIds } = contrast;
    this.columns = [
      ["gene", (gene) => gene.name],
      ["q-value", (gene) => gene.q],
      hasIds && ["id", (gene) => gene.id],
      [`against ${baseline}`, (gene) => KINDS[gene.kind].name],
      signed && ["direction", (gene) => WAYS[gene.sign]],
      contrast.genes.some(contrast.disagrees) && ["DESeq2's sign", (gene) => (contrast.disagrees(gene) ? "disagrees" : "")],
      axis.kind === "effect" && [axis.label, (gene) => gene.x],
      ["p-value", (gene) => gene.p],
      ["weight", (gene) => gene.weight],
      [baseline, (gene) => gene.before],
      ["local FDR", (gene) => gene.lfdr],
    ].filter(Boolean);
    Object.assign(this, { choose, rows: [], start: 0, order: null });
    $("#genes thead tr").replaceChildren(...this.columns.map(([label, value]) => {
      const heading = element("th", { onclick: () => this.sort(heading, value) }, element("button", {}, label));
      return heading;
    }));
    $("#previous").onclick = () => this.turnTo(this.start - PAGE);
    $("#next").onclick = () => this.turnTo(this.start + PAGE);
  }

  sort(heading, value) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    this.order = (one, other) => {
      const [a, b] = [value(one), value(other)];
      return Number.isNaN(a) - Number.isNaN(b) || sign * ((a > b) - (a < b));
    };
    this.filter(this.rows);
  }

  filter(rows) {
    this.rows = this.order ? [...rows].sort(this.order) : rows;
    this.turnTo(0);
  }

  select(gene) {
    this.selected = gene;
    const place = Math.max(0, this.rows.indexOf(gene)), box = $("#genes").parentNode, before = [this.start, box.scrollTop];
    this.turnTo(place - (place % PAGE));
    const top = $("#genes tr[aria-selected=true]")?.offsetTop ?? 0;
    const stays = before[0] === this.start && top > before[1] + 20 && top < before[1] + box.clientHeight - 20;
    box.scrollTop = stays ? before[1] : top - box.clientHeight / 2;
  }

  cells(gene) {
    return this.columns.map(([, value]) => value(gene)).map((x) => (typeof x === "number" ? short(x) : x));
  }

  turnTo(start) {
    const page = this.rows.slice((this.start = start), start + PAGE), total = this.rows.length;
    $("#genes tbody").replaceChildren(...page.map((gene) => clickableRow(this.cells(gene), gene === this.selected, () => this.choose(gene))));
    $("#genes").parentNode.scrollTop = 0;
    const range = total > PAGE ? `; showing ${whole(start + 1)} to ${whole(start + page.length)}` : "";
    $("#count").textContent = total ? `${whole(total)} gene${total > 1 ? "s" : ""}${range}` : "No gene matches.";
    $("#previous").hidden = $("#next").hidden = total <= PAGE;
    $("#previous").disabled = !start;
    $("#next").disabled = start + PAGE >= total;
  }

  download(name) {
    // An apostrophe keeps a spreadsheet from running a name as a formula.
    const safe = (cell) => cell.replace(/[\t\r\n]/g, " ").replace(/^(?=\s*["=@+-])(?!-[\d.]+(e-\d+)?$)/, "'");
    const lines = [this.columns.map(([label]) => label), ...this.rows.map((gene) => this.cells(gene))];
    const text = lines.map((cells) => cells.map(safe).join("\t") + "\n").join("");
    const href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
    element("a", { href, download: `${name.replace(/[^\p{L}\p{M}\p{N}+-]+/gu, "_")}.tsv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
