"""Hold a design against what the samples show: what it leaves out, and whom it mislabels."""
