"""The blocks of rows of G: how each is made, where it is kept, and the algebra on them."""
