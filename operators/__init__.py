"""The built-in operators. The core finds them through entry points, as it does any other."""
