"""Messages, links, simulated time and the ZeroMQ transport. Knows no radio. Internal to beamhaul."""
