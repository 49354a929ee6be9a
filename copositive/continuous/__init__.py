"""Continuous priors: quantization, bounds through it, and the Gaussian closed form."""
