"""One module a rule. Each has `run(job)`, which reads its inputs and writes its outputs."""
