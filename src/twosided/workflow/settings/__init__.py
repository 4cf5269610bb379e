"""The pydantic models of the workflow's config, and the checks that run before any job."""
