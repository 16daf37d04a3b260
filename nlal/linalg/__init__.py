"""Linear algebra on plain arrays: KKT factorisations, conjugate gradients and Lanczos."""
