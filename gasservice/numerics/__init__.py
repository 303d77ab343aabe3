"""General numerical tools: array types, block layouts, sparse LU factors, CasADi functions, kernels and bisection."""
