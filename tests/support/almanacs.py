"""A YUMA file of the made-up sky's week, which like the real ones gives that week modulo 1024."""

from tests.support import sky

_RECORD = """******** Week {week} almanac for PRN-{svid:02} ********
ID:                         {svid:02}
Health:                     000
Eccentricity:               0.5000000000E-002
Time of Applicability(s):  405504.0000
Orbital Inclination(rad):   0.9600000000
Rate of Right Ascen(r/s):  -0.7900000000E-008
SQRT(A)  (m 1/2):           5153.600000
Right Ascen at Week(rad):   0.{svid:02}00000000E+001
Argument of Perigee(rad):   0.700000000
Mean Anom(rad):             0.1000000000E+001
Af0(s):                     0.1000000000E-004
Af1(s/s):                   0.0000000000E+000
week:                        {week}

"""
YUMA = "".join(_RECORD.format(week=sky.NOW.week % 1024, svid=n) for n in range(1, 9)).encode()
