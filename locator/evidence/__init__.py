"""What a recording says against each site: lines in the spectrum, and how each site's own equations fail at them."""
