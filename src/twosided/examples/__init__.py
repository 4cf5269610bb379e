"""The simulated files of the tutorials, which `twosided example` writes."""
