"""The enumerations and bit masks of the CFG class."""

from enum import IntEnum, IntFlag

# `datumNum` of CFG-DAT when the datum is the user's own: -1 in an unsigned field.
CUSTOM_DATUM = 0xFFFF
# The PRN of bit 0 in CFG-SBAS `scanmode1`. `scanmode2` goes on from bit 32.
FIRST_SBAS_PRN = 120
# In CFG-NAVX5 `res8`.
USE_AUTONOMOUS = 1 << 24


class Port(IntEnum):
    """Also the index into CFG-MSG's six rates."""

    DDC = 0
    UART1 = 1
    UART2 = 2
    USB = 3
    SPI = 4


class Protocols(IntFlag):
    UBX = 1 << 0
    NMEA = 1 << 1


class InfProtocol(IntEnum):
    UBX = 0
    NMEA = 1


class InfLevels(IntFlag):
    ERROR = 1 << 0
    WARNING = 1 << 1
    NOTICE = 1 << 2
    TEST = 1 << 3
    DEBUG = 1 << 4


class Backup(IntFlag):
    """What CFG-RST can make a receiver forget."""

    EPHEMERIS = 1 << 0
    ALMANAC = 1 << 1
    HEALTH = 1 << 2
    KLOBUCHAR = 1 << 3
    POSITION = 1 << 4
    CLOCK_DRIFT = 1 << 5
    OSCILLATOR = 1 << 6
    UTC = 1 << 7
    RTC = 1 << 8


class Start(IntEnum):
    """The usual values of CFG-RST `navBbrMask`."""

    HOT = 0x0000
    WARM = 0x0001
    COLD = 0xFFFF


class ResetMode(IntEnum):
    HARDWARE = 0
    SOFTWARE = 1
    GPS_ONLY = 2
    STOP_GPS = 8
    START_GPS = 9


class PulsePolarity(IntEnum):
    NEGATIVE = -1
    OFF = 0
    POSITIVE = 1


class PulseFlags(IntFlag):
    """Of CFG-TP5."""

    ACTIVE = 1 << 0
    LOCK_TO_GNSS = 1 << 1
    OTHER_SET_WHEN_LOCKED = 1 << 2
    IS_FREQUENCY = 1 << 3
    IS_LENGTH = 1 << 4
    ALIGN_TO_SECOND = 1 << 5
    RISING = 1 << 6
    GPS_GRID = 1 << 7


class TimeReference(IntEnum):
    """CFG-TP takes all three, CFG-RATE the first two."""

    UTC = 0
    GPS = 1
    LOCAL = 2


class Sections(IntFlag):
    """The parts of the configuration that CFG-CFG clears, saves or loads."""

    PORTS = 1 << 0
    MESSAGES = 1 << 1
    INF = 1 << 2
    NAVIGATION = 1 << 3
    TIME_PULSE = 1 << 4
    ANTENNA = 1 << 10


class Devices(IntFlag):
    BATTERY_RAM = 1 << 0
    FLASH = 1 << 1
    EEPROM = 1 << 2


class PowerMode(IntEnum):
    MAX_PERFORMANCE = 0
    ECO = 4


class AntennaFlags(IntFlag):
    SUPPLY_CONTROL = 1 << 0
    DETECT_SHORT = 1 << 1
    DETECT_OPEN = 1 << 2
    POWER_DOWN_ON_SHORT = 1 << 3
    RECOVER = 1 << 4


class SbasMode(IntFlag):
    ENABLED = 1 << 0
    TEST = 1 << 1


class SbasUsage(IntFlag):
    RANGING = 1 << 0
    CORRECTIONS = 1 << 1
    INTEGRITY = 1 << 2


class TimeMode(IntEnum):
    DISABLED = 0
    SURVEY_IN = 1
    FIXED = 2


class Navx5Mask(IntFlag):
    """Which of CFG-NAVX5's settings to apply."""

    SATELLITE_COUNT = 1 << 2
    MIN_CNO = 1 << 3
    FIRST_FIX_3D = 1 << 6
    WEEK_ROLLOVER = 1 << 9
    # Reserved in the u-blox 5 specification, and not confirmed on that generation.
    ACK_AIDING = 1 << 10
    AUTONOMOUS = 1 << 14


class Nav5Mask(IntFlag):
    """Which of CFG-NAV5's settings to apply."""

    PLATFORM = 1 << 0
    MIN_ELEVATION = 1 << 1
    FIX_MODE = 1 << 2
    DEAD_RECKONING_LIMIT = 1 << 3
    POSITION_MASK = 1 << 4
    TIME_MASK = 1 << 5
    STATIC_HOLD = 1 << 6


class Platform(IntEnum):
    PORTABLE = 0
    STATIONARY = 2
    PEDESTRIAN = 3
    AUTOMOTIVE = 4
    SEA = 5
    AIRBORNE_1G = 6
    AIRBORNE_2G = 7
    AIRBORNE_4G = 8


class FixMode(IntEnum):
    ONLY_2D = 1
    ONLY_3D = 2
    AUTO = 3
