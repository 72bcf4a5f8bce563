"""The test of gene sets. It builds on the genes' tests, and gives nothing back to them."""
