"""Kong, Melo and Monteiro: NL-IAPIAL, its inner solver ACG, and the baselines of their tables."""
