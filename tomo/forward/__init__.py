"""The contract of an operator, and the rays that operators and users are given."""
