"""First step: check the input, and line everything up with the p-values."""
