"""From a file to its fields: unpacking, decoding, and a `part.Part` for each format."""
