"""Measured values: intensities, arrays and TPM, as their tools write them."""
