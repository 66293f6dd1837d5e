"""`rarema review`: every outcome of a file in one document, made of the report's blocks."""
