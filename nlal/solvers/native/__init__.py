"""nlal's own methods."""
