"""The methods, by name. Each file holds an options dataclass, a generator of iterates and a `Method`."""

from nlal.inputs.registry import Registry
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method

METHODS: Registry[Method] = Registry(
    "method",
    __name__,
    {
        "auto": "auto:AUTO",
        "newton-al": "newton_al:NEWTON_AL",
        "convex-qp": "convex_qp:CONVEX_QP",
        "panoc-al": "panoc_al:PANOC_AL",
        "low-rank-al": "semidefinite.low_rank:LOW_RANK_AL",
        "sdp-ipm": "semidefinite.interior:SDP_IPM",
        "lal": "el_bourkhissi.lal:LAL",
        "scp": "el_bourkhissi.scp:SCP",
        "ipl": "kong.ipl:IPL",
        "ipl-a": "kong.ipl:IPL_A",
        "qp": "kong.qp:QP",
        "qp-a": "kong.qp:QP_A",
        "ialm": "kong.ialm:IALM",
        "spa1": "kong.spa:SPA1",
        "spa2": "kong.spa:SPA2",
        "hiapem": "kong.hiapem:HIAPEM",
        "lalm": "xu.lalm:LALM",
        "blalm": "xu.blalm:BLALM",
        "pd-yn": "xu.pd_yn:PD_YN",
        "classic-al": "xie_wright.classic_al:CLASSIC_AL",
        "prox-al": "xie_wright.prox_al:PROX_AL",
        "prox-al-trial": "xie_wright.prox_al_trial:PROX_AL_TRIAL",
        "holal": "holal.holal:HOLAL",
        "ladmm": "holal.ladmm:LADMM",
        "ipopt": "baselines.ipopt:IPOPT",
        "pounce": "baselines.ipopt:POUNCE",
        "uno": "baselines.uno:UNO",
        "piqp": "baselines.piqp:PIQP",
        "alpaqa": "baselines.alpaqa:ALPAQA",
        "cvx": "baselines.cvx:CVX",
        "slsqp": "baselines.scipy_methods:SLSQP",
        "trust-constr": "baselines.scipy_methods:TRUST_CONSTR",
    },
    group="nlal.solvers",
    adopt=as_method,
)
