"""The forces on a navigation satellite, as accelerations. Vectors lie along the last axis."""

from math import factorial, sqrt

import numpy as np

from server.forecast.integrator import Array

# IERS Conventions (2010), table 1.1, and EGM2008's own constants. In m^3/s^2 and m.
GM = 3.986004415e14
GM_SUN = 1.32712440041e20
GM_MOON = 4.9028e12
EARTH_RADIUS_M = 6_378_136.3
AU_M = 149_597_870_700.0
_LOVE_NUMBER = 0.30
# EGM2008, tide-free and fully normalised: C and S by degree and order, in millionths.
_HARMONICS = {
    (2, 0): (-484.165143791, 0), (2, 1): (-0.000206616, 0.001384414),
    (2, 2): (2.439383573, -1.400273704),
    (3, 0): (0.957161207, 0), (3, 1): (2.030462010, 0.248200416),
    (3, 2): (0.904787895, -0.619005475), (3, 3): (0.721321757, 1.414349262),
    (4, 0): (0.539965867, 0), (4, 1): (-0.536157389, -0.473567347),
    (4, 2): (0.350501624, 0.662480026), (4, 3): (0.990856767, -0.200956724),
    (4, 4): (-0.188519633, 0.308803882),
    (5, 0): (0.068670, 0), (5, 1): (-0.062921, -0.094370), (5, 2): (0.652078, -0.323353),
    (5, 3): (-0.451847, -0.214955), (5, 4): (-0.295329, 0.049807), (5, 5): (0.174812, -0.669380),
    (6, 0): (-0.149954, 0), (6, 1): (-0.075921, 0.026512), (6, 2): (0.048649, -0.373789),
    (6, 3): (0.057245, 0.008952), (6, 4): (-0.086024, -0.471426), (6, 5): (-0.267166, -0.536493),
    (6, 6): (0.009471, -0.237382),
}  # fmt: skip
J2 = -sqrt(5) * _HARMONICS[2, 0][0] * 1e-6
_ONES = np.ones((3, 1))
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def dot(a: Array, b: Array) -> Array:
    """With a last axis of one, ready to scale a vector."""
    return (a * b) @ _ONES


def cross(a: Array, b: Array) -> Array:
    """Several times as fast as NumPy's on a few dozen vectors."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def unit(vector: Array) -> Array:
    return vector / np.sqrt(dot(vector, vector))


def point_mass(position_m: Array, gm: float = GM) -> Array:
    return position_m * (-gm * dot(position_m, position_m) ** -1.5)


def third_body(position_m: Array, body_m: Array, gm: float) -> Array:
    """Its pull on the satellite less its pull on the Earth."""
    return point_mass(position_m - body_m, gm) + point_mass(body_m, gm)


def solid_tide(position_m: Array, body_m: Array, gm: float) -> Array:
    """The pull of the bulge that a body raises on the Earth, to degree 2."""
    r2, b2, along = dot(position_m, position_m), dot(body_m, body_m), dot(position_m, body_m)
    size = 1.5 * _LOVE_NUMBER * gm * EARTH_RADIUS_M**5 * (r2 * b2) ** -2.5
    return size * ((b2 - 5 * along * along / r2) * position_m + 2 * along * body_m)


class Geopotential:
    """The Earth's field without its central term, in the Earth-fixed frame, to degree 2 to 6.

    Cunningham's recursion is run once, on polynomials in R * position / r^2. That leaves one
    matrix product for each evaluation.
    """

    def __init__(self, degree: int) -> None:
        self._size = size = degree + 2
        solid = {(0, 0): np.zeros((size, size, size), complex)}
        solid[0, 0][0, 0, 0] = 1
        for m in range(size):
            if m:
                last = solid[m - 1, m - 1]
                solid[m, m] = (2 * m - 1) * (np.roll(last, 1, 0) + 1j * np.roll(last, 1, 1))
            for n in range(m + 1, size):
                solid[n, m] = (2 * n - 1) / (n - m) * np.roll(solid[n - 1, m], 1, 2)
                for axis in range(3 if n > m + 1 else 0):
                    solid[n, m] -= (n + m - 1) / (n - m) * np.roll(solid[n - 2, m], 2, axis)
        pull = np.zeros((3, size, size, size), complex)
        for (n, m), (c, s) in _HARMONICS.items():
            if n <= degree:
                norm = sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
                term = complex(c, -s) * norm * 1e-6
                up = term * solid[n + 1, m + 1] / (2 if m else 1)
                down = term * solid[n + 1, m - 1] * (n - m + 2) * (n - m + 1) / 2 if m else 0
                pull += [down - up, 1j * (down + up), -(n - m + 1) * term * solid[n + 1, m]]
        self._powers = np.nonzero(np.abs(pull.real).sum(0))
        i, j, k = self._powers
        self._matrix = pull.real[:, i, j, k] * GM / EARTH_RADIUS_M

    def __call__(self, position_m: Array) -> Array:
        r2 = dot(position_m, position_m)
        powers = np.empty((self._size, 3, r2.size))
        powers[0], powers[1:] = 1, (position_m * (EARTH_RADIUS_M / r2)).reshape(-1, 3).T
        x, y, z = powers.cumprod(0).swapaxes(0, 1)
        i, j, k = self._powers
        pull: Array = self._matrix @ (x.take(i, 0) * y.take(j, 0) * z.take(k, 0))
        return pull.T.reshape(position_m.shape) / np.sqrt(r2)


def gravity_gradient(position_m: Array, pole: Array) -> Array:
    """How the pull of a flattened Earth changes with position: a 3 x 3 matrix for each."""
    up, r2 = unit(position_m), dot(position_m, position_m)[..., None]
    sine = dot(up, pole)[..., None]
    flat = 1.5 * J2 * EARTH_RADIUS_M**2 / r2
    mixed = up[..., None] * pole[..., None, :]
    gradient: Array = (GM * r2**-1.5) * (
        (3 + flat * (5 - 35 * sine**2)) * up[..., None] * up[..., None, :]
        - (1 + flat * (1 - 5 * sine**2)) * np.eye(3)
        + flat * 10 * sine * (mixed + mixed.swapaxes(-1, -2))
        - flat * 2 * pole[..., None] * pole[..., None, :]
    )
    return gradient


def sunlit(position_m: Array, velocity_mps: Array, to_sun: Array, blur_s: float) -> Array:
    """The share of time outside the Earth's shadow, over a triangle of `blur_s` either way.

    With the integrator's step as the blur, an eclipse takes away the right impulse at the right
    time wherever its edges fall between the steps. The orbit is taken as a circle meanwhile.
    """
    r2, v2 = dot(position_m, position_m), dot(velocity_mps, velocity_mps)
    behind = -dot(position_m, to_sun) / np.sqrt(r2)
    edge = np.sqrt(1 - EARTH_RADIUS_M**2 / r2)
    turn = np.sqrt(v2 / r2) * blur_s
    if (behind < edge - turn).all():
        return np.ones_like(r2)
    leaving = dot(velocity_mps, to_sun) / np.sqrt(v2)
    since_midnight = np.arctan2(leaving, behind)
    half_arc = np.arccos(edge / np.maximum(edge, np.hypot(behind, leaving)))
    x = np.clip(np.array([since_midnight + half_arc, since_midnight - half_arc]) / turn, -1, 1)
    entered, left = x - x * np.abs(x) / 2
    share: Array = 1 - entered + left
    return share


def pressure_axes(position_m: Array, to_sun: Array) -> tuple[Array, Array]:
    """For a satellite that turns its panels to the Sun: their axis, and the third direction."""
    panel = unit(cross(to_sun, position_m))
    return panel, cross(to_sun, panel)
