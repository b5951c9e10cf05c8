"""Sources, from which data is fetched, and deliveries of the published files to clients."""
