"""`python -m beamhaul`."""

from beamhaul.cli import main

main()
