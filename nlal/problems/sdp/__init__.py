"""The semidefinite families maxcut, sdpa and kmeans, with their low-rank form, bounds and CVXPY model."""
