"""The statistical model. It knows arrays and tensors: no genes, files or printing."""
