"""The methods, by name. Each file holds an options dataclass, a generator of iterates and a `Method`."""

from nlal.inputs.registry import Registry
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method

METHODS: Registry[Method] = Registry(
    "method",
    __name__,
    {
        "auto": "auto:AUTO",
        "newton-al": "auto:NEWTON_AL",
        "convex-qp": "native.convex_qp:CONVEX_QP",
        "panoc-al": "auto.first_order:PANOC_AL",
        "low-rank-al": "native.semidefinite.low_rank:LOW_RANK_AL",
        "sdp-ipm": "native.semidefinite.interior:SDP_IPM",
        "lal": "published.el_bourkhissi.lal:LAL",
        "scp": "published.el_bourkhissi.scp:SCP",
        "ipl": "published.kong.ipl:IPL",
        "ipl-a": "published.kong.ipl:IPL_A",
        "qp": "published.kong.qp:QP",
        "qp-a": "published.kong.qp:QP_A",
        "ialm": "published.kong.ialm:IALM",
        "spa1": "published.kong.spa:SPA1",
        "spa2": "published.kong.spa:SPA2",
        "hiapem": "published.kong.hiapem:HIAPEM",
        "lalm": "published.xu.lalm:LALM",
        "blalm": "published.xu.blalm:BLALM",
        "pd-yn": "published.xu.pd_yn:PD_YN",
        "classic-al": "published.xie_wright.classic_al:CLASSIC_AL",
        "prox-al": "published.xie_wright.prox_al:PROX_AL",
        "prox-al-trial": "published.xie_wright.prox_al_trial:PROX_AL_TRIAL",
        "holal": "published.holal.holal:HOLAL",
        "ladmm": "published.holal.ladmm:LADMM",
        "ipopt": "outside.ipopt:IPOPT",
        "pounce": "outside.ipopt:POUNCE",
        "uno": "outside.uno:UNO",
        "piqp": "outside.piqp:PIQP",
        "alpaqa": "outside.alpaqa:ALPAQA",
        "qpalm": "outside.qpalm:QPALM",
        "auglag": "outside.auglag:AUGLAG",
        "cvx": "outside.cvx:CVX",
        "ampl": "outside.ampl:AMPL",
        "slsqp": "outside.scipy_methods:SLSQP",
        "trust-constr": "outside.scipy_methods:TRUST_CONSTR",
    },
    group="nlal.solvers",
    adopt=as_method,
)
