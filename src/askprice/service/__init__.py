"""Markets over HTTP, and the dashboard. `askprice serve` is the way in."""
