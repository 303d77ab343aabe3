"""Arrays, sparse factors and CasADi functions, for the physics and the solvers alike. It knows nothing of gas."""
