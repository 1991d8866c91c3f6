"""A patrol that decides only at places: its map, its state, and what it sees there.

Nothing here looks at the whole map during a step, so a step's time does not grow with the map.
"""
