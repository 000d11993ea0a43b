"""Studies with known clusters and graphs, recorded cleanly or as real ones are."""

from dagdc._simulate.cohorts import Simulation, simulate

__all__ = ["Simulation", "simulate"]
