"""From the user's questions and the sample table to design and contrast matrices."""
