"""Many cells: where sites and users are, which cell serves whom, and what each cell hears of the others' users."""
