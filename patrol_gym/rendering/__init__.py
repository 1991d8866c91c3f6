"""Pictures of a patrol. Importing this package does not import matplotlib."""

from patrol_gym.rendering.viewer import Viewer

__all__ = ["Viewer"]
