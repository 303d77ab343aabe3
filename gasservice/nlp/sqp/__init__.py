"""Reduced-space sequential quadratic programming (SQP), for problems with many states and few controls.

Each iteration (`iteration`) does this:

1. It linearises the dynamics (`linearisation`), and factorises them stage by stage (`stage_lu`).
2. It eliminates the states from the quadratic model (`condensing`), which leaves a quadratic program (QP) in the
   controls. While few of those move and no bound gives way, that is small and dense (`subproblem`), and an active-set
   method solves it (`qp`). Otherwise it is kept in stages (`staged_subproblem`, `chain_layout`), and an interior-point
   method solves it (`interior_point`, `riccati`).
3. It finds a step length that lowers a merit function (`line_search`). The same factors project each trial point
   onto the dynamics, and second-order corrections bring it back within the path constraints.

`direction` chooses the controls that move, and the form of the QP. The path constraints, and the units in
which errors are measured, are defined in `scaled_nlp`.
"""
