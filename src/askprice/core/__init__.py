"""What every layer uses: errors, the records, argument checks, saved state, safe writes and compiling."""
