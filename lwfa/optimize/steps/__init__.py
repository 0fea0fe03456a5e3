"""The paper's five steps from a pulse to a density profile. `procedure` calls them in turn."""
