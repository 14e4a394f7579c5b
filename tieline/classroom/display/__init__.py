"""What a page is made of: tables, maps, plots and words."""
