"""The cut bound, for large maps.

Give each arc between places a long-run rate x. An attack of k periods at j meets the patrol only
if a patroller is on its way, within any set S of places that holds j, or enters S with time enough.
With r(v) = max(0, k − distance from v to j), the chance of that is at most

    Σ over arcs u→v of ℓ periods with v in S:   x · (min(ℓ, r(v)) if u is in S, else r(v))

`separation` finds the S that makes this least, `program` keeps the LP of such cuts, `certificate`
turns any weights on them into a proof, and `rounds` alternates the three. Where rates change or
patrollers work shifts, `prices` gives each arc a price for each time, and `day` finds the dearest
walk through them. `refining` lets the weights change within a slot.
"""
