"""What every other part speaks: problems, results, stopping rules and records."""
