"""The physical constants built into EPANET, in SI. What must agree with its solutions uses these."""

from ..units import FOOT

EPANET_GRAVITY = 32.2 * FOOT  # m/s2; 0.08% above the standard value
WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m2/s at 20 C, to which a model's VISCOSITY is relative
