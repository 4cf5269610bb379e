"""The evidence on off-policy evaluation."""
