"""The four nonconvex families of Kong, Melo and Monteiro (2022), and their random data."""
