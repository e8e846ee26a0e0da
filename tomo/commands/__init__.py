"""The commands: each takes a config through the stages that it needs."""
