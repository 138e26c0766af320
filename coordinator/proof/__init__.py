"""Proven upper bounds on the weighted sum rate, for `global` and `bb`. docs/certificates.md has the proofs."""
