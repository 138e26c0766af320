"""Coordinated multicell beamforming, and what it costs on the backhaul."""
