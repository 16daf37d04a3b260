"""Kong, Melo and Monteiro (2022): NL-IAPIAL."""
