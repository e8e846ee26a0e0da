"""The wave equation itself, solved at single frequencies."""
