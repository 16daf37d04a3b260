"""The HoLAL draft: the method in one block, and linearized ADMM in two."""
