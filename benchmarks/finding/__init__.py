"""The study behind docs/finding.md: what a backhaul buys on `urban-21`."""
