"""Which family reads which kind of file."""

from pathlib import Path

from nlal.inputs.errors import SettingError
from nlal.inputs.files import suffix

SUFFIXES = {
    "nl": (".nl",),
    "sparse-qp": (".mps", ".qps", ".lp", ".qplib", ".mat", ".npz"),
    "sdpa": (".dat-s", ".dat", ".sdpa"),
    "neyman-pearson": (".libsvm", ".svm"),
    "maxcut": (".mtx", ".mm", ".gset", ".txt", ""),  # Gset's own files have no suffix
}


def family_of(path: Path) -> str:
    for family, known in SUFFIXES.items():
        if suffix(path) in known:
            return family
    listed = "; ".join(f"{' '.join(known).strip()} for {family}" for family, known in SUFFIXES.items())
    raise SettingError(
        "file", f"{path.name} has an unknown suffix, so name its family. The known ones are {listed}."
    )
