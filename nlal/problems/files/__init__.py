"""The families that read a whole model from a file: `nl` and `sparse-qp`."""
