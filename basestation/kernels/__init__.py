"""The compiled slot kernel, which chooses users and beams, and the code that calls it slot after slot.

The compiled modules load numba, so they are imported where they are called. A snapshot never does.
"""
