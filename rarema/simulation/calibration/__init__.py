"""How the methods fare on meta-analyses like the user's own: the design, the budget and the verdict."""
