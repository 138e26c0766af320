"""The solvers' view of a problem, in which the noise and each budget are 1, and their shared maths."""
