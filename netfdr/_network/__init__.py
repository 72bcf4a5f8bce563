"""The Network type, and the matching of gene ids to its nodes."""
