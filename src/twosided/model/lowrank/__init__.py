"""The low-rank model and its compiled Gibbs sampler."""
