"""netfdr's sentences speak of genes and counts. These are the words for measured values."""

import re
from collections.abc import Iterable

_OF_VALUES = {
    "tl.deseq2": "tl.robust_test",
    "DESeq2's fold change": "the plain fold change",
    "DESeq2's normalisation": "the normalisation",
    "DESeq2's Wald test": "The plain t-test",
    "pydeseq2": "The plain test",
    "give size factors from spike-ins or control genes, with --size-factors": (
        "normalise the values by spike-ins or controls, and give --no-normalize"
    ),
    "normalised count": "log2 value",
    "mean count": "mean value",
    "few reads": "few values",
    "counts": "values",
}
_OF_PROTEINS = {
    "mean expression": "mean intensity",
    "Mean expression": "Mean intensity",
    "like expression": "like intensity",
    "explains expression": "explains the intensities",
    "normalised count": "log2 intensity",
    "mean count": "mean intensity",
    "counts": "intensities",
    **{"gene": "protein", "genes": "proteins", "Gene": "Protein", "Genes": "Proteins"},
}
# Quotations, files, and terms that keep their names.
_KEPT = r"""(?<!\w)'.*?'(?!\w)|".*?"|\S+\.(?:[tc]sv|txt|gmt|h5ad)|[Gg]ene (?:set|Ontology|ids)"""


def in_words_of(feature: str, text: str, users: Iterable[str] = ()) -> str:
    """Reword netfdr's own sentence for "protein" or "gene" values; counts have no `feature`.

    The `users` texts in it stay as they are.
    """
    if not feature:
        return text
    words = _OF_VALUES | (_OF_PROTEINS if feature == "protein" else {})
    kept = "|".join([*_longest_first(x for x in users if x and x in text), _KEPT])
    pattern = rf"(?<![\w-])(?:{kept})|(?<![\w-])({'|'.join(_longest_first(words))})(?![\w-])"
    return re.sub(pattern, lambda found: words[found[1]] if found[1] else found[0], text)


def _longest_first(texts: Iterable[str]) -> list[str]:
    return [re.escape(text) for text in sorted(texts, key=len, reverse=True)]
