"""netfdr's sentences speak of genes and counts. These are the words for measured values."""

import re

_OF_VALUES = {
    "tl.deseq2": "tl.robust_test",
    "DESeq2's fold change": "the plain fold change",
    "DESeq2's estimate": "The plain estimate",
    "DESeq2's normalisation": "the normalisation",
    "DESeq2's test": "the plain t-test",
    "DESeq2's sign": "plain sign",
    "pydeseq2": "the plain t-test",
    "give size factors from spike-ins or control genes, with --size-factors": (
        "normalise the values by spike-ins or controls, and give --no-normalize"
    ),
    "variance-stabilised log2 counts": "log2 values",
    "variance-stabilised counts": "log2 values",
    "adjusted for depth": "as they were tested",
    "mean counts": "mean values",
    "mean count": "mean value",
    "few reads": "few values",
    "counts": "values",
}
_OF_PROTEINS = {
    **dict(zip(("gene set", "gene network", "Gene set"), ("gene set", "gene network", "Gene set"))),
    "mean expression": "mean intensity",
    "mean count": "mean intensity",
    "explains expression": "explains the intensities",
    "expressed genes": "proteins",
    "counts": "intensities",
    **{"gene": "protein", "genes": "proteins", "Gene": "Protein", "Genes": "Proteins"},
}
_QUOTED = r"""(?<!\w)'.*?'(?!\w)|".*?\""""


def words_of(feature: str) -> dict[str, str]:
    """Map the usual phrases to those for "protein" or "gene" values. Counts have no feature."""
    if not feature:
        return {}
    words = _OF_VALUES | (_OF_PROTEINS if feature == "protein" else {})
    return dict(sorted(words.items(), key=lambda pair: -len(pair[0])))


def in_words_of(feature: str, text: str) -> str:
    """Reword a sentence of netfdr's own. What it quotes is the user's, and stays."""
    if not (words := words_of(feature)):
        return text
    pattern = rf"{_QUOTED}|(?<![\w-])(?:{'|'.join(map(re.escape, words))})(?![\w-])"
    return re.sub(pattern, lambda found: words.get(found[0], found[0]), text)
