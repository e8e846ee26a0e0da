"""First arrivals in any medium: their times by fast marching, and their rays by descending those."""
