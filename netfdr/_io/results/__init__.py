"""Tables of results: which column means what, and which rows are which contrast."""
