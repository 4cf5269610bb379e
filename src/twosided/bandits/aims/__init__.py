"""BayesLowRank's rules, one for each aim. docs/aims.md says which aim is whose."""
