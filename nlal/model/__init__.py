"""What every other part speaks: the problem form, terms, patterns, results and records."""
