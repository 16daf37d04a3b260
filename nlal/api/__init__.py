"""The Python interface: `load`, `solve` and `minimize`."""
