"""What the stages hand on to each other, defined once and below them all."""
