"""The paper's claims: what they need run, our value for each, and the verdict."""
