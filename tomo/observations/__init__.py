"""From a file of measurements to rows that are ready for operators."""
