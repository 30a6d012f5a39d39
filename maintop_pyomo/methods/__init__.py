"""The four methods that search the structures."""
