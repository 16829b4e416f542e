"""The command line, one module a command.

A module's name is the command and its docstring the help. It defines `add_arguments(parser)` and `run(arguments)`,
and refuses bad input by raising InputError. Modules whose names start with an underscore are what commands share:
`_flags` declares and reads flags, and `_console` shows progress and results.
"""
