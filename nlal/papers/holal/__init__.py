"""The HoLAL draft. It has no experiments, so ours test its theorems."""
