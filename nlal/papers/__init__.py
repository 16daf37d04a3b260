"""For each paper: its published figures, its protocol, and the comparison with measured runs."""

from typing import TYPE_CHECKING

from nlal.inputs.registry import Registry
from nlal.verify.protocol import Protocol

if TYPE_CHECKING:
    from nlal.papers.comparison import Paper

PAPERS: "Registry[Paper]" = Registry(
    "paper",
    __name__,
    {
        "el-bourkhissi": "el_bourkhissi.compare:PAPER",
        "kong": "kong.compare:PAPER",
        "xu": "xu.compare:PAPER",
        "xie-wright": "xie_wright.compare:PAPER",
        "holal": "holal.compare:PAPER",
    },
)

PROTOCOLS: Registry[Protocol] = Registry(
    "protocol",
    "nlal",
    {
        "kkt": "verify.protocol:KKT",
        "kkt-residuals": "verify.protocol:KKT_RESIDUALS",
        "relative-kkt": "verify.relative_kkt:RELATIVE_KKT",
        "el-bourkhissi": "papers.el_bourkhissi.protocol:EL_BOURKHISSI",
        "kong": "papers.kong.protocol:KONG",
        "theorems": "papers.audit:THEOREMS",
    },
)
