"""Xie and Wright: Proximal AL. The paper has no experiments, so ours test its theorems."""
