"""DESeq2's analysis by pydeseq2, with its fits done for many genes at once."""
