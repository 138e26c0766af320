"""What a station computes from its own channels, and its programs. Internal to beamhaul."""
