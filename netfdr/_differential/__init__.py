"""From counts to p-values: designs, the fits and the tests."""
