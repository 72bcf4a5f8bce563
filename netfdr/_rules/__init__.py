"""Decision rules: from p-values and a model to discoveries. They know arrays only."""
