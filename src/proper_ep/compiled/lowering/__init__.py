"""Shorter code than Numba's for a kernel's commonest statements, with the same meaning.

Compilation takes time in proportion to the instructions emitted, and most of Numba's only copy a
record to the stack and back. Each class here handles a few statements, and leaves it the rest.
"""
