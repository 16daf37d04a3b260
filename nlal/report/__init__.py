"""From stored records to tables, profiles, curves and the HTML report."""
