"""What is assumed about a pipeline's meters and pipes before its records are read.

Each is a standard deviation (sd) unless it says otherwise. They are engineering judgement, tried on simulated records.
"""

GAIN_SD = 0.005  # relative, of a flow meter: a good electromagnetic one
LEAST_FLOW_SD = 1e-4  # relative, of one sample; a meter that reads steadier than this has merely rounded
LEAST_HEAD_SD = 1e-3  # m, likewise

COMMON_FRICTION_SD = 0.5  # relative, shared by all pipes; wide, so that the baseline decides
PIPE_FRICTION_SDS = (0.01, 0.03, 0.08, 0.2)  # relative, of one pipe about the common factor; learnt among these
EXPONENT_SD = 0.04  # of the power of flow in the friction law, which one operating point cannot show

HEAD_OFFSET_SDS = (0.02, 0.1, 0.5, 3.0)  # m, of a logger's zero and elevation together; learnt among these
WRONG_ELEVATION_SD = 5.0  # m; one logger may be out by this much on its own
WRONG_ELEVATION_CHANCE = 0.1  # the prior odds that one is
