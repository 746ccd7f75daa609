"""How mortality is taken to move on. A new trend joins this union."""

from lifetail.projection.trends.long_term import LongTermTrend
from lifetail.projection.trends.random_walk import RandomWalkTrend

AnyTrend = RandomWalkTrend | LongTermTrend
