"""What a site and a schedule are: immutable, no I/O; kW, kWh, hours and currency per kWh."""
