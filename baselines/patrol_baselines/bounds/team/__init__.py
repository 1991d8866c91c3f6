"""The team bound, which rests on what one patroller can do.

A team catches an attack with a chance of at most 1, and of at most the sum of its members' own
chances: with either detection, since some member must catch it. So for any u in [0, 1],

    the team's chance ≤ u + (1 − u) · Σ the members' chances

Give each node and attack length a u of its own, and weigh by what those attacks are worth, w. The
team catches at most Σ w·u, plus K times the most that one patroller catches at prices w·(1 − u).

`slices` turns such prices into a one-patroller model, and a bound on that into a proof. `program`
is the LP that gives the prices. `rounds` adds routes to it, and then bounds the model.
"""
