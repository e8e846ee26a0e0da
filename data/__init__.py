"""Small tables of published figures; each file credits its source."""
