"""Body-wave measurements, with their rays and corrections."""
