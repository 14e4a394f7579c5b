"""The regional coordinator (RCC), which merges the grid models and plans redispatch."""
