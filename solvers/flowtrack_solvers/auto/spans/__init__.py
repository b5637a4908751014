"""The search for models with memory, whose rows reach across frames.

Of all the `rows`, a `pool` holds the columns that are written out. The `relaxation` finds `duals`
for it by a `first_order` method. `repair` makes a solution of a flow. Then the `search` takes one
span of frames after another, as `partition` chooses them: `local` improves the solution there and
proves a bound, each by one of the small `pieces`, whose own variables `closure` finds.
"""
