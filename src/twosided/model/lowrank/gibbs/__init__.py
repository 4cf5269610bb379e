"""The sampler's steps. sampler.py joins them into a sweep."""
