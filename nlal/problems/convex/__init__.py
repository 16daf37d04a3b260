"""The three convex families of Xu's paper, and the methods that certify their optima."""
