"""The limits of a run."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Gt, Le
from pydantic import BeforeValidator

from nlal.inputs.quantities import seconds, size_in_bytes
from nlal.inputs.settings import Count
from nlal.solvers.run import Budget

Duration = Annotated[float, Gt(0), Le(1e9), BeforeValidator(seconds, json_schema_input_type=float | str)]
Size = Annotated[int, BeforeValidator(size_in_bytes, json_schema_input_type=float | str)]


@dataclass(frozen=True)
class Limits:
    time: Duration = 600.0  # for one solve
    iterations: Count = Budget.iterations
    memory: Size | None = None  # resident bytes of the run's processes
    setup: Duration | None = None  # for building the instance, and again for checking the answer

    @property
    def setup_seconds(self) -> float:
        return self.setup or max(60.0, 10 * self.time)
