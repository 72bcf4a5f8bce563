"""Third step: record what came out, and put it into words."""
