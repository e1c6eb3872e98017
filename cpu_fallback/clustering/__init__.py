"""DBSCAN, and the sets that it joins."""
