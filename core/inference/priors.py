"""What is assumed before any reading is seen.

A number is a standard deviation unless its name or comment says otherwise, and "of" marks a share. They are engineering
judgements, wide enough for a model that nobody has calibrated, and the readings rescale them (`variances.py`).
"""

from __future__ import annotations

from typing import NamedTuple

# Model discrepancy: how the real network differs from its model, for good.
DISCREPANCY = {
    "resistance": 0.25,  # log friction of one pipe; 5% of its diameter does this
    "demand": 0.3,  # log base demand of one node; billing records are allocated roughly
    "offset": 0.4,  # m, of a logger; its level is seldom surveyed
    "gain": 0.02,  # of a flow meter, its accuracy class
    "source": 0.4,  # m, of a reservoir's or tank's head
    "setting": 0.5,  # m, of a valve's setting or a pump's head
    "zone": 0.15,  # log demand of a zone that cannot be balanced
}
COHORT_FRICTION = 0.2  # log friction shared by pipes of one size and roughness, which age alike; and by all pipes
REGIONAL_FRICTION = 0.15  # log friction shared by a neighbourhood
REGIONAL_DEMAND = 0.15  # log demand shared by a neighbourhood
BACKGROUND_LEAKAGE = 0.15  # of the consumption; it is spread by length of pipe, where the model spreads it by customer
UNSEEN_LEVEL = (1 / 3, 0.1)  # of the range of a tank with no logger: for good, and from hour to hour
REGIONS = 12  # neighbourhoods in a network

# Noise in one hour's mean, by the family of the disturbance.
HOURLY = {
    "logger": 0.02,  # m
    "meter": 0.01,  # of its typical flow
    "tank": 0.005,  # m of level in an hour, read as a flow
    "customer": 0.02,  # of a metered customer's typical demand
    "source": 0.02,  # m, of a head that nothing measures
    "unread": 0.5,  # m, of a measured head while its logger is silent
    "setting": 0.05,  # m, of a control valve or pump with no logger
    "zone": 0.1,  # of the demand of a zone that cannot be balanced
    "flow": 0.001,  # of a typical flow: what steady states miss of a flow, beside the meter's own error
    "demand": 0.15,  # of each node's demand
}
HEAD_FLOOR, FLOW_FLOOR = 2e-4, 2e-5  # m and m3/s: the solver's own noise


class Slow(NamedTuple):
    """Standard deviations of what does not average out, each as a multiple of its family's hourly noise."""

    habit: float  # repeats each day, as a logger's temperature cycle or a street's own demand pattern does
    load: float  # follows the flow, as a valve's droop does
    weekend: float  # is a habit of weekends alone
    day: float  # lasts about half a day
    drift: float  # is gained in a day and stays


SLOW = {
    "logger": Slow(0.7, 0.5, 0.0, 0.3, 0.4),
    "meter": Slow(0.3, 0.7, 0.0, 0.2, 0.1),
    "tank": Slow(0.3, 0.5, 0.0, 0.2, 0.0),
    "customer": Slow(0.3, 0.0, 0.0, 0.2, 0.1),
    "source": Slow(2.0, 2.0, 0.0, 2.0, 1.0),
    "unread": Slow(3.0, 2.0, 0.0, 1.0, 1.0),
    "setting": Slow(2.0, 4.0, 0.0, 1.0, 0.5),
    "zone": Slow(1.0, 0.5, 0.7, 0.4, 0.1),
    "flow": Slow(1.0, 1.0, 0.0, 0.5, 0.2),
    "demand": Slow(1.0, 0.0, 1.2, 0.2, 0.07),
    "region": Slow(0.5, 0.0, 0.6, 0.1, 0.03),  # a neighbourhood's demand, in units of a node's hourly noise
    "pattern": Slow(0.7, 0.5, 1.0, 0.3, 0.15),  # noise that the readings show and no disturbance explains
}
SEEPAGE_DRIFT = 0.003  # of the consumption, in a day: leaks too small to count come and go
HABIT_HOURS = 3.0  # over which a habit stays alike: about the width of a morning peak
DAY_HOURS = 12.0  # correlation time of the errors called `day`
DRIFT_DAYS = 100.0  # after which drift stops growing: seasons come round, and loggers are recalibrated

# A metered zone's consumption, as shares of its usual value.
CONSUMPTION = {
    "irregular": 0.5,  # of how the model's pattern differs from day to day, which may well be no guide
    "weekend": 0.15,  # use above the night's, at weekends
    "lie-in": 0.7,  # hours by which a weekend's mornings and evenings are later
    "weekday": 0.03,  # a habit of one day of the week
    "shift": 0.2,  # hours by which any one day's are, as on a holiday
    "date": 0.015,  # all use, on one day
    "weather": 0.03,  # all use, for a day or two
    "daytime": 0.04,  # use above the night's, likewise
    "shape": 0.04,  # use at one time of day, likewise
    "spell": 0.03,  # use for an hour or two
    "noise": 0.03,  # households, in one hour of average use
    "meter": 0.01,  # noise that is the same by night and day
    "switch": 0.1,  # in the minutes beside a switch, for which a tank's change of level is a poor meter
    "season": 0.007,  # all use, gained in a day
    "night": 0.005,  # a constant flow, for a day or so
    "seepage": SEEPAGE_DRIFT,
}
# What staff do. A section is the part of a zone that the same valves cut off.
SECTION_USE = 0.25  # of a section's expected use: at night a few customers and seeping joints make up most of it
UNSEEN_HOUR = 0.15  # of the use at an hour of the day that was read only during a test
DRAW_ERROR = 0.1  # of a hydrant's logged flow, as read from a standpipe's meter
STEP_TESTED = 0.3  # odds of a standing leak in a district that staff thought worth a step test
STEP_TEST_INFLATION = {
    1.0: 0.8,
    3.0: 0.2,
}  # for INFLATION where no pressure counts, and so none can mislead
# The night flow, with no history to compare it with: (mean, standard deviation), as shares of the customers' mean use.
NIGHT_CUSTOMERS = (0.25, 0.08)  # in the quietest hour, where the model has no day cycle to say
NIGHT_BACKGROUND = (BACKGROUND_LEAKAGE, 0.08)
STATED_SD_FACTOR = 0.3  # on those standard deviations, for a figure that the user gives
LEAK_OVER_NIGHT_FLOW = 1.2  # the most, since meters err and a modulated valve lowers the pressure at night
LEAK_SLACK = 0.02  # of the mean consumption, on top: a balance of several meters is no more exact
# A head that is logged at a source or a valve's outlet, m, by the kernels of `series.py`.
BOUNDARY = {"habit": 0.3, "hour": 0.05, "weekend": 0.05, "droop": 0.3, "day": 0.05, "noise": 0.02, "drift": 0.02}

# Hyperpriors: the standard deviation of the logarithm of a standard deviation. One sample of the discrepancy says less
# about its size than many hours say about the noise, so it is held closer.
DISCREPANCY_HYPERPRIOR, NOISE_HYPERPRIOR = 0.4, 1.0
FAMILY_FREEDOM = 3.0  # degrees of freedom that hold an instrument to its family; few, so a bad one stands alone
OUTLIER = 4.0  # standard deviations beyond which a reading loses weight
SIGNATURE_ERROR = 0.03  # of a change's effect on each sensor, which even a calibrated model gets wrong


class ChangePrior(NamedTuple):
    odds: float  # that one begins in the readings
    standing: float  # that one is older than the readings
    scales: tuple[float, ...]  # of an even mix of half-normal priors on its size
    least: float = 0.0  # size worth telling the user
    gradual: float = 0.0  # chance that it grows over days


# A false leak costs a dug-up street, so its odds are lower than a utility's records would make them.
LEAK = ChangePrior(0.01, 0.01, (0.03, 0.1, 0.3), gradual=0.15)  # sizes in shares of the consumption
FURTHER_LEAK = 0.3  # on the odds of each leak after the first
LEAP = 0.1  # chance that a new leak grows in one more leap
REPAIR = ChangePrior(0.002, 0.0, (0.03, 0.1))  # likewise; rare, because the user would know of it
CUSTOMER = ChangePrior(0.005, 0.0, (0.03, 0.1, 0.3))  # likewise; below a leak, so that a tie raises the alarm
CUSTOMER_HOURS = (8, 18)  # of a working day; its start and end are then fitted
DEMAND = ChangePrior(0.03, 0.0, (0.15, 0.4), least=0.03, gradual=0.2)  # in shares of daytime use
VALVE = ChangePrior(0.01, 0.1, (5.0, 40.0, 300.0))  # in multiples of the pipe's friction, as linearised
THROTTLED = 0.1  # chance that a valve was only partly shut
VALVE_INFLATION = 3.0  # on the variances when finalists are chosen, since a linear signature is rough for a closure
VALVE_EFFECT = 0.25  # error of the effect that EPANET gives a shut valve, as a share of it
WRITTEN_VALVE_EFFECT = 1e-3  # likewise in a calibration: an .inp holds a shut pipe's effect whole, so friction must fit
SETTING = ChangePrior(0.02, 0.05, (1.0, 5.0), least=0.25)  # m
LOGGER = ChangePrior(0.03, 0.1, (0.3, 1.5, 10.0), least=0.1, gradual=0.4)  # m
METER = ChangePrior(0.01, 0.0, (0.08, 0.3), least=0.02, gradual=0.1)  # in shares of its reading
GROWTH_DAYS = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 14.0)  # over which a gradual change may build up
# With periods given, the chances that a change begins in the baseline, as the window opens, and inside the window.
ONSET = (0.03, 0.57, 0.4)

# A real network has errors that no baseline shows. These are the chances that all variances are multiplied so.
# They were chosen so that 90% areas hold about nine leaks in ten on physical and field data.
INFLATION = {1.0: 0.3, 3.0: 0.45, 12.0: 0.25}
MEDIAN_INFLATION = 3.0  # their median: for sizes, for twin leaks, and for where the other changes may be
TWIN_SHARE = 0.2  # of both, that the smaller of two such leaks has at least
TWIN_LEAK = 0.2  # odds that a leak has a second beside it, which began within the same hours

# The monitor
ONE_TEST = 0.25  # on a change's odds, for one of the starts that are tested each evening
YOUNG_LEAK = 0.01  # of the consumption: one more scale of size, since a growing leak is met while it is small
LEAK_ALTERS = 0.02  # odds, in one test, that a known leak leaps or stops
LEAK_REPAIRED = 7.0  # the same for stopping, where a repair has just been reported near it
OLDER_REPAIRED = 3e-7  # the same for a leak that the baseline held; so low, because any fall of demand resembles it
DAILY_USE = 0.03  # of a zone's demand, from one day to the next, wherever no fit has measured it
NIGHT_USE = 0.1  # of a zone's demand: how far the steady part of its consumption may be off
CUSTOMERS_AT_NIGHT = 0.3  # of the lowest flow; the rest of it is leakage, which the weather does not move
SEASON = 0.01  # of a zone's demand, gained in a day; a week's baseline cannot show it
STEADY_USE_DRIFT = 0.002  # likewise, for the steady part
SIZE_DRIFT = 0.002  # of a change's size, gained in a day; small, so that more water lost beside a leak is a new one
GROWTH_DRIFT = 0.1  # of an old leak's rate of growth, gained in a day; a young one's gains 1 / age more
CUSTOMER_DRIFT = 0.3  # of a new customer's draw, gained in a day
LEAK_COORDINATE = 1.5  # along each mode of a leak's location; the candidate points themselves have an sd of 1
ZONE_LEAK = 0.1  # of the consumption: the scale of a leak's size in a zone that has only its meters
# A zone that has only its meters, as shares of its use: an hour's difference between the days of the week, and
# what its level and each hour of its weekly shape gain in a day.
ZONE_USE = {"weekday": 0.15, "level": 0.006, "shape": 0.002}
LEAST_IN_NETWORK, LEAST_IN_ZONE = 0.005, 0.02  # of the consumption: a smaller leak is not worth an alarm
LEAST_THROTTLE = 2.0  # times a pipe's friction; less is the model's own error, which a leak's new flows bring to light
