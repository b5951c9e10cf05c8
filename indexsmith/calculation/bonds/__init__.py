"""Bond arithmetic and bond index levels, vectorised over bonds and days."""
