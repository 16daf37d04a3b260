"""From a config to stored records: read, plan, execute, store."""
