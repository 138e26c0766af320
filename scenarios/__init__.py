"""The radio problem: its arrays, its SINR maths, and where channels come from. Internal to beamhaul."""
