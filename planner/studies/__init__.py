"""Questions asked before anything is installed: which restoration scheme, and which new link."""
