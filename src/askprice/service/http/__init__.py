"""What every request goes through: access checks, body limits, error responses and logging."""
