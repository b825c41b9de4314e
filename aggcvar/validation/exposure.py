"""The loss of one fixed decision, scenario by scenario."""

from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.formulation import Loss
from aggcvar.model import LinearProgram
from aggcvar.scenarios.source import CONSTANT, Source


@dataclass(frozen=True)
class Exposure:
    """The loss is ``offset + scenario·amounts``, and `sign` times that is what users read."""

    source: Source
    amounts: Floats
    offset: float
    sign: float

    @classmethod
    def of(cls, model: LinearProgram, loss: Loss, x: Floats) -> "Exposure":
        columns = loss.binding.columns
        sure = model.c.copy()
        sure[columns[columns != CONSTANT]] = 0.0
        offset = float(sure @ x) + model.constant if loss.is_own else 0.0
        amounts = np.where(columns == CONSTANT, 1.0, x[columns])
        return cls(loss.binding.source, loss.sign * amounts, loss.sign * offset, loss.sign)
