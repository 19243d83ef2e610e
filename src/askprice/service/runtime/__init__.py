"""The server's processes, threads, logs and metrics."""
