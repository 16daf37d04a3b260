"""nlal's own methods for semidefinite programs.

low_rank     low-rank-al, a Burer-Monteiro method; fast where trace constraints bound every row of U
  factor       its matrix products, its manifold of spheres, and its eigenvectors
interior     sdp-ipm, an interior-point method; robust to ill-conditioning, but cubic in the order and m
  directions   two ways to solve its Newton system
  schur        its block diagonal matrices and its Schur complement
"""
