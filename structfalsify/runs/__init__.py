"""Running a study: its workers, its folder and its results."""
