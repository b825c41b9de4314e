"""Tie a table's columns to a model's variables."""

from typing import Any

import numpy as np

from aggcvar.errors import InputError
from aggcvar.model import LinearProgram
from aggcvar.risk import normalise
from aggcvar.scenarios.source import Binding
from aggcvar.scenarios.table import Table


def bind_table(
    model: LinearProgram, table: Any, probabilities: Any = None, drop_missing: bool = False
) -> Binding:
    """Tie an N × n array to the model's n variables."""
    values = np.asarray(table)
    if values.ndim != 2 or values.shape[1] != model.c.size or not values.size:
        raise InputError(f"scenarios has shape {values.shape}, but must be N × {model.c.size}.")
    masses = None if probabilities is None else normalise(probabilities, len(values))
    return Binding(Table(values, masses), np.arange(model.c.size))
