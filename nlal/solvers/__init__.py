"""The methods, by name. Each file holds an options dataclass, a generator of iterates and a `Method`."""

from nlal.model.registry import Registry
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method

METHODS: Registry[Method] = Registry(
    "method",
    __name__,
    {
        "auto": "auto:AUTO",
        "newton-al": "newton_al:NEWTON_AL",
        "panoc-al": "panoc_al:PANOC_AL",
        "lal": "lal:LAL",
        "scp": "baselines.scp:SCP",
        "ipl": "ipl:IPL",
        "ipl-a": "ipl:IPL_A",
        "qp": "baselines.qp:QP",
        "qp-a": "baselines.qp:QP_A",
        "ialm": "baselines.ialm:IALM",
        "spa1": "baselines.spa:SPA1",
        "spa2": "baselines.spa:SPA2",
        "hiapem": "baselines.hiapem:HIAPEM",
        "lalm": "lalm:LALM",
        "blalm": "blalm:BLALM",
        "pd-yn": "baselines.pd_yn:PD_YN",
        "classic-al": "proximal_al.classic_al:CLASSIC_AL",
        "prox-al": "proximal_al.prox_al:PROX_AL",
        "prox-al-trial": "proximal_al.prox_al_trial:PROX_AL_TRIAL",
        "holal": "holal:HOLAL",
        "ladmm": "ladmm:LADMM",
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
