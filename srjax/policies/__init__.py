"""Decision problems: costs that turn a fault model into a release, team or warranty length."""

from srjax.policies._base import Optimum, Policy
from srjax.policies._maintenance import Maintenance
from srjax.policies._optimize import optimize

__all__ = ["Maintenance", "Optimum", "Policy", "optimize"]
