"""Numbers as text, tables as files, and files written whole or not at all."""
