"""Calling the boxes of one point side by side. A serial solve imports none of this. Internal."""
