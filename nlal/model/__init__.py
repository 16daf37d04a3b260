"""The types that all packages share: the problem form, terms, sparsity patterns, results and records."""
