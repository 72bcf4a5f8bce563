"""How a tested study and its results lie in an AnnData. `write_h5ad` keeps all of it.

Whatever concerns genes is in `.var` or `.varm`, and so follows them when they are renamed, sorted
or dropped; `.obsm` does that for samples. Our own matrices there are plain arrays, whose columns
`.uns` names: a frame would break the object when its user sets `.var.index`.
"""
