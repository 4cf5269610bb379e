"""g(h), ψ, regret bounds and parameter recipes: arrays in, numbers out."""
