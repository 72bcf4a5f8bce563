"""From p-values and a structure, as users give them, to a result."""
