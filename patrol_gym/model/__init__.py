"""The mathematics of a patrol: states, transitions and costs. Internal to the four packages."""

from patrol_gym.model.tables import Model, model_of

__all__ = ["Model", "model_of"]
