"""The terms of a link's cost. Each has a record `STATE`, gives costs from it, and learns it."""
