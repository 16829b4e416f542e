"""Planning measurements, by what the linear Gaussian model forecasts that they would show.

`place` plans loggers from the model alone: `responses` and `forecast` give signatures and errors, `trials` a sample of
leaks, `confusion` how well a layout tells them from other pipes, and `selection` and `coverage` use that.
`next_step` follows a result: it weighs a `logger_move` against a `step_test` by the `posterior` that each would leave.
"""
