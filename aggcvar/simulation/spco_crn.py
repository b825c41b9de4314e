"""SPCO with the same random numbers at both probes, so that their shared noise cancels."""

from dataclasses import replace
from functools import partial

from aggcvar.simulation import spco

METHOD = replace(spco.METHOD, search=partial(spco.search, common=True))
