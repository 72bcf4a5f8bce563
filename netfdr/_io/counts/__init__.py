"""Raw counts and their samples."""
