"""The small language that kernels are written in. It knows nothing of EP."""
