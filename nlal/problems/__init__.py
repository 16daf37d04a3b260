"""The problem families, by name. Each holds a parameters dataclass, a Problem and a `Family`."""

from nlal.inputs.registry import Registry
from nlal.problems.family import Family
from nlal.problems.plugin import as_family

FAMILIES: Registry[Family] = Registry(
    "family",
    __name__,
    {
        "cutest": "cutest:CUTEST",
        "nl": "files.nl:NL",
        "sparse-qp": "files.sparse_qp:SPARSE_QP",
        "eq-qcqp": "small.eq_qcqp:EQ_QCQP",
        "qsdp": "kong.qsdp:QSDP",
        "qc-qsdp": "kong.qc_qsdp:QC_QSDP",
        "qc-qp": "kong.qc_qp:QC_QP",
        "qp": "kong.qp:QP",
        "bpdn": "convex.bpdn:BPDN",
        "convex-qcqp": "convex.qcqp:CONVEX_QCQP",
        "minimax": "convex.minimax:MINIMAX",
        "maxcut": "sdp.maxcut:MAXCUT",
        "community": "sdp.community:COMMUNITY",
        "sdpa": "sdp.sdpa:SDPA",
        "kmeans": "sdp.kmeans:KMEANS",
        "gen-eig": "small.gen_eig:GEN_EIG",
        "trust-region": "small.trust_region:TRUST_REGION",
        "lasso": "small.lasso:LASSO",
        "dictionary": "small.dictionary:DICTIONARY",
        "spherical-pca": "small.spherical_pca:SPHERICAL_PCA",
        "consensus": "learning.consensus:CONSENSUS",
        "neyman-pearson": "learning.neyman_pearson:NEYMAN_PEARSON",
        "python": "plugin:PYTHON",
    },
    group="nlal.families",
    adopt=as_family,
)
