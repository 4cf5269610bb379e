"""Whether intervals, chances and advice are as sure as they say."""
