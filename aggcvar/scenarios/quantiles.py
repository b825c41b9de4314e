"""The normal quantile, by Wichura's rational approximations (AS 241, 1988), good to 1e-16."""

import math

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.scenarios.jit import inlined, kernel

Coefficients = tuple[float, float, float, float, float, float, float, float]

_CENTRE = 0.425
# Numerator and denominator, highest power first.
# fmt: off
_CENTRAL = (
    (2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4,
     4.5921953931549871457e4, 1.3731693765509461125e4, 1.9715909503065514427e3,
     1.3314166789178437745e2, 3.3871328727963666080),
    (5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4,
     2.1213794301586595867e4, 5.3941960214247511077e3, 6.8718700749205790830e2,
     4.2313330701600911252e1, 1.0),
)
_NEAR = (
    (7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
     1.27045825245236838258, 3.64784832476320460504, 5.76949722146069140550,
     4.63033784615654529590, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940,
     2.05319162663775882187, 1.0),
)
_FAR = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
     2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580,
     5.46378491116411436990, 6.65790464350110377720),
    (2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
     7.86869131145613259100e-4, 1.48753612908506148525e-2, 1.36929880922735805310e-1,
     5.99832206555887937690e-1, 1.0),
)
# fmt: on


@kernel
def invert_normal(values: Floats, mean: float, sd: float, share: float, spike: float) -> None:
    """Turn uniforms into normals in place, except the top `share`: exponentials of mean `spike`.

    Four values in five need no logarithm. One vectorised loop treats all as such, and the rest,
    listed beforehand without a branch, are then done again.
    """
    cut = 1.0 - share
    stretch = 1.0 / cut
    places, uniforms = np.empty(values.size, np.uint32), np.empty(values.size)
    count = np.uint64(0)
    for i in range(values.size):
        places[count], uniforms[count] = i, values[i]
        count += np.uint64(abs(values[i] * stretch - 0.5) > _CENTRE)

    for i in range(values.size):
        q = values[i] * stretch - 0.5
        values[i] = mean + sd * q * _ratio(_CENTRAL, _CENTRE**2 - q * q)

    logs = np.empty(count)
    for i in range(logs.size):
        u = uniforms[i]
        logs[i] = (1.0 - u) / share if u >= cut else max(min(u, cut - u) * stretch, 1e-300)
    for i in range(logs.size):
        logs[i] = -math.log(logs[i])
    for i in range(logs.size):
        u, r = uniforms[i], math.sqrt(abs(logs[i]))
        z = _ratio(_NEAR, r - 1.6) if r <= 5.0 else _ratio(_FAR, r - 5.0)
        normal = mean + sd * math.copysign(z, u - 0.5 * cut)
        uniforms[i] = spike * logs[i] if u >= cut else normal
    for i in range(logs.size):
        values[places[i]] = uniforms[i]


@inlined
def _ratio(polynomials: tuple[Coefficients, Coefficients], r: float) -> float:
    return _horner(polynomials[0], r) / _horner(polynomials[1], r)


@inlined
def _horner(c: Coefficients, r: float) -> float:
    upper = ((c[0] * r + c[1]) * r + c[2]) * r + c[3]
    return (((upper * r + c[4]) * r + c[5]) * r + c[6]) * r + c[7]
