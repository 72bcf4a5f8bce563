// The selected gene in every contrast.

class Across {
  constructor({ ids, q, effect, called }, names, choose) {
    Object.assign(this, { rows: new Map(ids.map((id, row) => [id, row])), q: numbers(q), effect: numbers(effect), called, names, choose });
  }

  draw(gene, current) {
    const row = this.rows.get(gene.id), heading = element("h4", {}, "In every contrast");
    if (row === undefined) return [heading, element("p", { className: "quiet" }, "To keep this file small, that is shown for the strongest genes only.")];
    const cells = this.names.map((_, i) => row * this.names.length + i);
    const signed = cells.some((cell) => !Number.isNaN(this.effect[cell]));
    const rows = cells.map((cell, i) => {
      const q = this.q[cell], effect = this.effect[cell], called = this.called[cell] === "1";
      const verdict = Number.isNaN(q) ? "not tested" : [Across.dot(q, effect, called), called ? " called" : ""];
      const values = [this.names[i], ...(signed ? [short(effect)] : []), short(q), element("span", {}, ...[verdict].flat())];
      return clickableRow(values, i === current, () => this.choose(i, gene.id));
    });
    const labels = ["contrast", ...(signed ? ["effect"] : []), "q-value", ""].map((label) => element("th", {}, label));
    const table = element("table", { id: "across" }, element("thead", {}, element("tr", {}, ...labels)), element("tbody", {}, ...rows));
    return [heading, element("div", { className: "scroll" }, table)];
  }

  // The smaller the q-value, the larger the dot. It is filled for a call.
  static dot(q, effect, called) {
    const size = 5 + 2 * Math.min(5, -Math.log10(q)), colour = effect > 0 ? "#D55E00" : effect < 0 ? "#0072B2" : "#666666";
    return element("span", { className: "dot", style: `width: ${size}px; height: ${size}px; border-color: ${colour}; background: ${called ? colour : "none"}` });
  }
}
