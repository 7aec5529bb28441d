"""Which satellites of a forecast go into offline files, whose formats state no accuracy."""

from collections import Counter

from server.errors import FirstfixError

# The reason for each satellite.
LeftOut = dict[tuple[str, int], str]

# The bound on the range error, at 95%. u-blox's own clocks have been half as far off at 8 days.
MAX_ERROR_M = 200
# The furthest that a written orbit may stray from the forecast. Good fits stay well within it.
MAX_MISFIT_M = 50


def distrust(error_m: float) -> str | None:
    if error_m <= MAX_ERROR_M:
        return None
    return f"its range may be more than {MAX_ERROR_M} m off by the end"


def misfit(miss_m: float) -> str | None:
    if miss_m <= MAX_MISFIT_M:
        return None
    return f"the format cannot follow its orbit to {MAX_MISFIT_M} m"


def nothing_left(left_out: LeftOut) -> FirstfixError:
    commonest = [f" ({reason})" for reason, _ in Counter(left_out.values()).most_common(1)]
    return FirstfixError(f"no satellite has a prediction that can be trusted{''.join(commonest)}")
