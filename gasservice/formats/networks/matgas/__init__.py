"""The reader of matgas, the network format of GasModels.jl."""
