"""One reader for each file format, all with the interface of `part.Part`."""
