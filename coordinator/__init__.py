"""The centralised solvers and the coordinator's programs. Internal to beamhaul."""
