from ._gene_sets import gene_ontology, hallmark
from ._portal import read_gdc
from ._simulate import simulated_study
from ._string import string
from ._string_terms import string_terms
from ._tcga import tcga

__all__ = [
    "gene_ontology",
    "hallmark",
    "read_gdc",
    "simulated_study",
    "string",
    "string_terms",
    "tcga",
]
