"""Reading tables and maps from the files that laboratories have, and density profiles from them."""
