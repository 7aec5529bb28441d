"""Fits the fifteen broadcast elements to positions, for many intervals at once.

Inside, the perigee and the mean anomaly give way to elements that a circle has too.
"""

import numpy as np

from server.forecast.forces import cross, dot, unit
from server.forecast.integrator import Array
from server.orbits.keplerian import PREDICTED_BITS, KeplerEphemeris

NAMES = (
    "cic", "cis", "idot", "omega_dot", "delta_n", "cuc", "cus", "crc", "crs",
    "sqrt_a", "i0", "omega0", "e", "omega", "m0",
)  # fmt: skip
# These come first, and are rounded one by one while the rest make up for it.
_ROUNDED_IN_TURN = 12
_ROUNDS = 3
# Over a short interval the first nine, the corrections, can trade off until they overflow their
# fields. So each leans toward zero: filling its field counts as a miss of _LEAN_M.
_CORRECTIONS, _LEAN_M = 9, 1.0


def positions_m(kind: type[KeplerEphemeris], elements: Array, tows_s: Array, dt: Array) -> Array:
    """By interval and time. `Kepler.position_m` is the same for one position, without NumPy."""
    *rest, e, omega, m0 = elements.T
    regular = np.array([*rest, e * np.cos(omega), e * np.sin(omega), omega + m0]).T
    return _model(kind, regular, tows_s, dt)[0]


def fit_elements(kind: type[KeplerEphemeris], tows_s: Array, dt: Array, wanted_m: Array) -> Array:
    """A row of NAMES for each interval, on the broadcast's steps and marked as predicted."""
    regular = _first_guess(kind, tows_s, dt, wanted_m)
    fields = [kind.table.fields[name] for name in NAMES[:_CORRECTIONS]]
    full = np.array([field.scale * 2 ** (field.width - 1) for field in fields])
    leans = _LEAN_M / full[:, None] * np.eye(_CORRECTIONS, len(NAMES))
    for _ in range(_ROUNDS):
        modelled_m, slopes = _model(kind, regular, tows_s, dt)
        slopes = np.hstack([slopes, np.tile(leans, (len(regular), 1, 1))])
        excess_m = -regular @ leans.T
        misses_m = np.hstack([(wanted_m - modelled_m).reshape(len(regular), -1), excess_m])
        # In reverse order, so that back-substitution meets the elements in the order of NAMES.
        q, r = np.linalg.qr(slopes[..., ::-1])
        right = misses_m[:, None] @ q
        start, regular = regular, regular + np.linalg.solve(r, right.swapaxes(1, 2))[:, ::-1, 0]

    # Babai's rounding, from the last round's equations.
    r, right, regular = r[:, ::-1, ::-1], right[:, 0, ::-1], start.copy()
    for at, name in enumerate(NAMES):
        made_up = (r[:, at, :at] * (regular - start)[:, :at]).sum(1)
        regular[:, at] += (right[:, at] - made_up) / r[:, at, at]
        if at < _ROUNDED_IN_TURN:
            regular[:, at] = _rounded(kind, name, regular[:, at])
    *rest, e_cos, e_sin, latitude = regular.T
    e = _rounded(kind, "e", np.hypot(e_cos, e_sin))
    omega = _rounded(kind, "omega", np.arctan2(e_sin, e_cos))
    return np.array([*rest, e, omega, _rounded(kind, "m0", latitude - omega)]).T


def _rounded(kind: type[KeplerEphemeris], name: str, values: Array) -> Array:
    step = kind.table.fields[name].scale
    modulus, rest = PREDICTED_BITS.get(name, (1, 0))
    return (np.round((values / step - rest) / modulus) * modulus + rest) * step


def _first_guess(kind: type[KeplerEphemeris], tows_s: Array, dt: Array, wanted_m: Array) -> Array:
    """The osculating elements at toe."""
    turn = kind.model.earth_rate * (dt + tows_s[:, None])
    x, y, z = wanted_m.T
    flat = (x + 1j * y) * np.exp(1j * turn.T)
    inertial = np.stack([flat.real, flat.imag, z], -1).reshape(len(dt), -1)
    terms = np.polynomial.polynomial.polyfit(dt / dt[-1], inertial, 7)
    place, speed = terms[0].reshape(-1, 3), terms[1].reshape(-1, 3) / dt[-1]

    mu, spin = kind.model.root_mu**2, cross(place, speed)
    node = unit(cross(np.array([0, 0, 1.0]), spin))
    ahead = cross(unit(spin), node)
    perigee = cross(speed, spin) / mu - unit(place)
    e_cos, e_sin = dot(perigee, node), dot(perigee, ahead)
    u = np.arctan2(dot(place, ahead), dot(place, node))
    osculating = [
        (2 / np.sqrt(dot(place, place)) - dot(speed, speed) / mu) ** -0.5,
        np.arccos(unit(spin)[:, 2:]),
        np.arctan2(node[:, 1:2], node[:, :1]),
        e_cos,
        e_sin,
        u - 2 * (e_cos * np.sin(u) - e_sin * np.cos(u)),
    ]
    return np.hstack([np.zeros((len(place), len(NAMES) - len(osculating))), *osculating])


def _model(
    kind: type[KeplerEphemeris], regular: Array, tows_s: Array, dt: Array
) -> tuple[Array, Array]:
    """Positions after IS-GPS-200, table 20-IV, and their slopes by each element."""
    cic, cis, idot, omega_dot, delta_n, cuc, cus, crc, crs, *main = regular.T[..., None]
    sqrt_a, i0, omega0, e_cos, e_sin, latitude = main
    e, omega, a = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos), sqrt_a**2
    motion = kind.model.root_mu / sqrt_a**3
    anomaly = mean = latitude - omega + (motion + delta_n) * dt
    for _ in range(3):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    root, near = np.sqrt(1 - e * e), 1 - e * np.cos(anomaly)
    true = np.arctan2(root * np.sin(anomaly), np.cos(anomaly) - e)
    sin2, cos2 = np.sin(2 * (true + omega)), np.cos(2 * (true + omega))
    u = true + omega + cus * sin2 + cuc * cos2
    r = a * near + crs * sin2 + crc * cos2
    i = i0 + idot * dt + cis * sin2 + cic * cos2
    node = omega0 + omega_dot * dt - kind.model.earth_rate * (dt + tows_s[:, None])

    line = np.array([np.cos(node), np.sin(node), 0 * node])
    top = np.array([-line[1] * np.cos(i), line[0] * np.cos(i), np.sin(i)])
    up = line * np.cos(u) + top * np.sin(u)
    by_u = r * (top * np.cos(u) - line * np.sin(u))
    by_i = r * np.sin(u) * np.array([line[1] * top[2], -line[0] * top[2], np.cos(i)])
    by_node = r * np.array([-up[1], up[0], 0 * r])
    by_mean = by_u * root / near**2 + up * a * e * np.sin(true) / root
    by_e = by_u * np.sin(true) * (2 + e * np.cos(true)) / root**2 - up * a * np.cos(true)
    sideways = (by_u - by_mean) / e
    slopes = np.array(
        [
            *(by_i * cos2, by_i * sin2, by_i * dt, by_node * dt, by_mean * dt),
            *(by_u * cos2, by_u * sin2, up * cos2, up * sin2),
            (2 * r * up - 3 * motion * dt * by_mean) / sqrt_a,
            *(by_i, by_node),
            by_e * np.cos(omega) - sideways * np.sin(omega),
            by_e * np.sin(omega) + sideways * np.cos(omega),
            by_mean,
        ]
    )
    return (r * up).transpose(1, 2, 0), slopes.transpose(2, 3, 1, 0).reshape(len(r), -1, len(NAMES))
