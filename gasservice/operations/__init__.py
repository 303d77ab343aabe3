"""Running a pipeline from cycle to cycle.

The `scheduler` decides when a cycle runs, and `cycles` does the work of one, in a `worker` process. What they know is a
`snapshot` of the `inputs`, the `state` and the plan in force, which the `journal` changes only through the store.
The `lookout` simulates that plan against whatever arrives between cycles.
`what_if` and `contingencies` plan from a snapshot, and change nothing.

Programs reach this through the gRPC contract, so it offers no names of its own.
"""

__all__: list[str] = []
