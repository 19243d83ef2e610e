"""One reader for each format. Each fills in an `Origin` and yields chunks of raw cells."""
