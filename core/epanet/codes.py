"""The EPANET toolkit's numeric codes that we use."""

from enum import IntEnum

EPANET_2_3 = 20300  # its version number


class Node(IntEnum):
    ELEVATION = 0
    BASE_DEMAND = 1
    PATTERN = 2
    EMITTER = 3
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    TANK_DIAMETER = 17
    VOLUME_CURVE = 19
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    DEMAND_DEFICIT = 27
    EMITTER_FLOW = 29
    LEAKAGE_FLOW = 30


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16
    POWER = 18
    HEAD_CURVE = 19
    GPV_CURVE = 24
    LEAK_AREA = 26
    LEAK_EXPANSION = 27


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CURVES = 4
    CONTROLS = 5
    RULES = 6


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    START_CLOCK = 10


class Setting(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEADLOSS_FORMULA = 7
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    UNBALANCED = 14
    DEFAULT_PATTERN = 23
    PRESSURE_UNITS = 25


class Statistic(IntEnum):
    RELATIVE_ERROR = 1


class PumpType(IntEnum):
    CONSTANT_POWER = 0
    POWER_LAW = 1


class InitialStatus(IntEnum):
    CLOSED = 0
    OPEN = 1
    ACTIVE = 2  # EPANET 2.3 alone reports it


class RuleStatus(IntEnum):
    OPEN = 1
    CLOSED = 2


class Control(IntEnum):
    LOW_LEVEL = 0
    HIGH_LEVEL = 1
    TIMER = 2
    TIME_OF_DAY = 3


class Status(IntEnum):
    """A link's state in a solution. Those up to CLOSED carry no flow."""

    CLOSED = 2
    OPEN = 3
    ACTIVE = 4
