"""`python -m nlal`."""

from nlal.cli import main

main(prog_name="nlal")
