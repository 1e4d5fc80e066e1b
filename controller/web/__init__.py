"""The failure map, as a report and as a live page, and the charts of studies."""
