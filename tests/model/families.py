"""A small instance of each family."""

import nlal

SMALL = {
    "cutest": {"name": "HS71"}, "eq-qcqp": {"n": 6, "m": 2}, "qsdp": {"n": 8}, "qc-qsdp": {"n": 5},
    "qc-qp": {"n": 12}, "qp": {"n": 30}, "bpdn": {"n": 12}, "convex-qcqp": {"n": 6, "m": 2, "planted": True},
    "minimax": {"n": 4, "m": 3}, "maxcut": {"n": 8}, "community": {"n": 20}, "kmeans": {"n": 9, "k": 2},
    "gen-eig": {"n": 5}, "trust-region": {"n": 4}, "lasso": {"m": 5, "n": 6},
    "dictionary": {"n": 3, "samples": 30}, "spherical-pca": {"m": 4, "n": 5, "rank": 2},
    "consensus": {"agents": 3, "features": 2}, "neyman-pearson": {"samples": 20, "features": 2},
}  # fmt: skip
FILES = {
    # min (x − 1)² + (y − 2)² subject to x + y ≤ 2
    "sparse-qp": (
        "model.lp",
        "Minimize\n obj: -2 x - 4 y + [ 2 x^2 + 2 y^2 ] / 2 + 5\nSubject To\n r: x + y <= 2\n"
        "Bounds\n x free\n y free\nEnd\n",
    ),
    # the same
    "nl": (
        "model.nl",
        "g3 1 1 0\n2 1 1 0 0\n0 1\n0 0\n0 2 0\n0 0 0 1\n0 0 0 0 0\n2 2\n0 0\n0 0 0 0 0\nC0\nn0\n"
        "O0 0\no0\no5\no0\nv0\nn-1\nn2\no5\no0\nv1\nn-2\nn2\n"
        "r\n1 2\nb\n3\n3\nk1\n1\nJ0 2\n0 1\n1 1\nG0 2\n0 0\n1 0\n",
    ),
    # max 2·Y₁₂ subject to Y₁₁ = Y₂₂ = 1
    "sdpa": ("model.dat-s", "2\n1\n2\n1 1\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n"),
}
NAMES = [*SMALL, *FILES]


def small(family, folder):
    if family in SMALL:
        return nlal.load(family, **SMALL[family])
    name, text = FILES[family]
    (folder / name).write_text(text)
    return nlal.load(family, file=str(folder / name))
