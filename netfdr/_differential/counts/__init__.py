"""All that the robust test needs to know of reads."""
