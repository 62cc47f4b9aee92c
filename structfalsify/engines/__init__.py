"""The engines that simulate candidates: opensees, reduced, and a user's own function."""
