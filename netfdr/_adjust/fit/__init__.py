"""Second step: run a method on checked input."""
