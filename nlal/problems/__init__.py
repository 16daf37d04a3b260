"""The problem families, by name. Each holds a parameters dataclass, a Problem and a `Family`."""

from nlal.model.registry import Registry
from nlal.problems.family import Family
from nlal.problems.plugin import as_family

FAMILIES: Registry[Family] = Registry(
    "family",
    __name__,
    {
        "cutest": "cutest:CUTEST",
        "eq-qcqp": "eq_qcqp:EQ_QCQP",
        "qsdp": "qsdp:QSDP",
        "qc-qsdp": "qc_qsdp:QC_QSDP",
        "qc-qp": "qc_qp:QC_QP",
        "qp": "qp:QP",
        "bpdn": "bpdn:BPDN",
        "convex-qcqp": "convex_qcqp:CONVEX_QCQP",
        "minimax": "minimax:MINIMAX",
        "maxcut": "maxcut:MAXCUT",
        "sdpa": "sdpa:SDPA",
        "kmeans": "kmeans:KMEANS",
        "gen-eig": "gen_eig:GEN_EIG",
        "trust-region": "trust_region:TRUST_REGION",
        "lasso": "lasso:LASSO",
        "dictionary": "dictionary:DICTIONARY",
        "spherical-pca": "spherical_pca:SPHERICAL_PCA",
        "python": "plugin:PYTHON",
    },
    group="nlal.families",
    adopt=as_family,
)
