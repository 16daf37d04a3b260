"""nlal's own methods for semidefinite programs.

low_rank     low-rank-al, which is fast where spheres hold every row of the factor
factor       its products, spheres and eigenvectors
interior     sdp-ipm, which is indifferent to conditioning, but cubic in the order and in m
directions   its linear systems
schur        its matrices
"""
