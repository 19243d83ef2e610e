"""Inside one server process: thread pools, group commits, logs and metrics."""
