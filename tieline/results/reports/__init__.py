"""The HTML reports, and their figures one by one."""
