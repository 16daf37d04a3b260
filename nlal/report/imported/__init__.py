"""Results made elsewhere: CSV files and perprof-py files."""
