"""The tables of a scenario file that configure the bench, the solvers and the stages."""
