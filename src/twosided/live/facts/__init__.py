"""What users ask, tell and change: checked, recorded, and read back."""
