"""The simulated robots and the recorder, and the plan by which the demo starts them."""

from .plan import PLANT, RECORDER, VIEWER, DemoPlan, isolated_environment

__all__ = ["PLANT", "RECORDER", "VIEWER", "DemoPlan", "isolated_environment"]
