"""Tables as people lay them out: which rows are studies, and which columns are counts."""
