"""The features and the reward shaping that `train` uses, as Gymnasium wrappers.

`patrol_gym.wrappers.vector` has the same two for vector environments.
"""

from patrol_gym.wrappers import vector
from patrol_gym.wrappers.single import PatrolFeatures, ShapedReward

__all__ = ["PatrolFeatures", "ShapedReward", "vector"]
