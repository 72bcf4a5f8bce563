"""The methods that netfdr is compared with."""
