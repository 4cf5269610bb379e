"""The reference: a mixed model, solved exactly and averaged over its variances."""
