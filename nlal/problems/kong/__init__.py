"""The four nonconvex families of Kong, Melo and Monteiro (2022), and their random data.

Entries are uniform on [0, 1] unless stated. The objective of qsdp, qc-qsdp and qp is
−(α₁/2)‖DBz‖² + (α₂/2)‖Cz − d‖², where D is diagonal with integers from 1 to 1000 and (α₁, α₂) are fitted to
(m_f, L_f). For a matrix variable the fit is over all square matrices, so the curvatures on symmetric ones are
somewhat smaller.

- qsdp: A, B and C are about 5% dense, b is the image of a random diagonal matrix in the set, and Z₀ = 0.
- qc-qsdp: B and C are about 63% dense. E = PᵀP and F = QᵀQ, with P scaled by log(L_f/m_f)/√(100nr) and Q by
  1/n. Z₀ = 0.
- qc-qp: the Hessians have random eigenvectors. Eigenvalues lie in [−m_f, L_f] for the objective and in
  [0, log(L_f/m_f)/3] for the constraints, whose constant terms lie in [−30, −20]. The start is random in
  the box.
- qp: all data are dense, b is the image of a random point of the box, and the start is another.
"""
