"""Where results go: export, text, the report and InfluxDB."""
